"""Writes ONNX files that are no policies into the present folder."""

from pathlib import Path

import numpy as np
import onnx
from onnx import helper, numpy_helper


def write(name, shape, outputs=1, last="Identity", kind=np.float32, inputs=("row",), **saving):
    element = helper.np_dtype_to_tensor_dtype(np.dtype(kind))
    nodes = [helper.make_node("MatMul", ["row", "weights"], ["sums"]), helper.make_node(last, ["sums"], ["step"])]
    given = [helper.make_tensor_value_info(input_name, element, shape) for input_name in inputs]
    result = helper.make_tensor_value_info("step", element, None)
    weights = numpy_helper.from_array(np.zeros((shape[-1], outputs), kind), "weights")
    onnx.save(helper.make_model(helper.make_graph(nodes, name, given, [result], [weights])), f"{name}.onnx", **saving)


write("random", [1, 7], last="RandomNormalLike")
write("narrow", [1, 6])
write("two_outputs", [1, 7], outputs=2)
write("picture", [1, 3, 7, 7])
write("double", [1, 7], kind=np.float64)
write("two_inputs", [1, 7], inputs=("row", "state"))
write("huge", [1, 43], outputs=4000)
write("lonely", [1, 7], save_as_external_data=True, size_threshold=0, location="lonely.onnx.data")
Path("lonely.onnx.data").unlink()
Path("cut.onnx").write_bytes(Path("narrow.onnx").read_bytes()[:60])
Path("empty.onnx").write_bytes(b"")
np.savez("checkpoint.npz", np.zeros(3))
Path("checkpoint.npz").rename("checkpoint.onnx")
