"""Writes one lens calibration into the current folder, in each NumPy and MATLAB file format."""

import pickle
from pathlib import Path

import numpy as np
from scipy.io import savemat

matrix = np.array([[1000.0, 0, 640], [0, 1002, 360], [0, 0, 1]])
coeffs = np.array([[-0.125, 0.0625, 2**-9, -(2**-10), 2**-6]])

np.savez("named.npz", mtx=matrix, dist=coeffs, rvecs=np.ones((400, 3, 1)), notes=np.array([{}], dtype=object))
np.savez_compressed("packed.npz", K=np.asfortranarray(matrix, ">f4"), D=coeffs.T, image_size=np.array([720, 1280]))
np.savez("nameless.npz", matrix, coeffs)
np.savez("two.npz", mtxL=matrix + np.diag([50, 50, 0]), distL=coeffs / 2, mtxR=matrix, distR=coeffs, R=np.eye(3))
np.save("mtx.npy", matrix)
np.save("dist.npy", coeffs)

np.save("pickled.npy", np.array({"mtx": matrix, "dist": coeffs}))
np.savez("pickled.npz", lens=np.array({"mtx": matrix, "dist": coeffs}))
Path("lens.pkl").write_bytes(pickle.dumps((matrix, coeffs)))

one_based = matrix + [[0, 0, 1], [0, 0, 1], [0, 0, 0]]
distortion = {"RadialDistortion": coeffs[0, [0, 1, 4]], "TangentialDistortion": coeffs[0, 2:4]}
parameters = {"IntrinsicMatrix": one_based.T, "ImageSize": np.uint16([720, 1280]), "WorldUnits": "mm", **distortion}
savemat("struct.mat", {"s": parameters}, do_compression=True)
savemat("plain.mat", {"K": one_based, **distortion})

Path("cut.npz").write_bytes(Path("named.npz").read_bytes()[:400])
Path("cut.mat").write_bytes(Path("struct.mat").read_bytes()[:200])
