"""Prints a line of JSON for each ONNX file that is named: random rows, and what onnxruntime makes of them."""

import json
import sys

import numpy as np
import onnxruntime

random = np.random.default_rng(1)
for path in sys.argv[1:]:
    session = onnxruntime.InferenceSession(path)
    (given,) = session.get_inputs()
    sizes = np.repeat([0.1, 1.0, 4.0], 30)
    rows = [random.normal(0, size, (1, given.shape[-1])).astype(np.float32) for size in sizes]
    cases = [[row.ravel().tolist(), session.run(None, {given.name: row})[0].ravel().tolist()] for row in rows]
    print(json.dumps({"path": path, "cases": cases}))
