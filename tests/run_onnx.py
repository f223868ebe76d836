"""Prints a line of JSON for each ONNX file on the command line: random input rows, and onnxruntime's outputs."""

import json
import sys

import numpy as np
import onnxruntime

random = np.random.default_rng(1)
for path in sys.argv[1:]:
    session = onnxruntime.InferenceSession(path)
    (input_info,) = session.get_inputs()
    scales = np.repeat([0.1, 1.0, 4.0], 30)
    rows = [random.normal(0, scale, (1, input_info.shape[-1])).astype(np.float32) for scale in scales]
    cases = [[row.ravel().tolist(), session.run(None, {input_info.name: row})[0].ravel().tolist()] for row in rows]
    print(json.dumps({"path": path, "cases": cases}))
