"""Writes one lens into the present folder, in each way that NumPy and MATLAB users save theirs."""

import pickle
from pathlib import Path

import numpy as np
from scipy.io import savemat

matrix = np.array([[1000.0, 0, 640], [0, 1002, 360], [0, 0, 1]])
terms = np.array([[-0.125, 0.0625, 2**-9, -(2**-10), 2**-6]])

np.savez("named.npz", mtx=matrix, dist=terms, rvecs=np.ones((400, 3, 1)), notes=np.array([{}], dtype=object))
np.savez_compressed("packed.npz", K=np.asfortranarray(matrix, ">f4"), D=terms.T, image_size=np.array([720, 1280]))
np.savez("nameless.npz", matrix, terms)
np.savez("two.npz", mtxL=matrix + np.diag([50, 50, 0]), distL=terms / 2, mtxR=matrix, distR=terms, R=np.eye(3))
np.save("mtx.npy", matrix)
np.save("dist.npy", terms)

np.save("pickled.npy", np.array({"mtx": matrix, "dist": terms}))
np.savez("pickled.npz", lens=np.array({"mtx": matrix, "dist": terms}))
Path("lens.pkl").write_bytes(pickle.dumps((matrix, terms)))

from_one = matrix + [[0, 0, 1], [0, 0, 1], [0, 0, 0]]
distortion = {"RadialDistortion": terms[0, [0, 1, 4]], "TangentialDistortion": terms[0, 2:4]}
parameters = {"IntrinsicMatrix": from_one.T, "ImageSize": np.uint16([720, 1280]), "WorldUnits": "mm", **distortion}
savemat("struct.mat", {"s": parameters}, do_compression=True)
savemat("plain.mat", {"K": from_one, **distortion})

Path("cut.npz").write_bytes(Path("named.npz").read_bytes()[:400])
Path("cut.mat").write_bytes(Path("struct.mat").read_bytes()[:200])
