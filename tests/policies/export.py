"""Writes the files beside it: small networks with random weights, as PyTorch's two exporters save them.

It needs torch, onnx, onnxscript and stable-baselines3, which the tests themselves do not.
"""

from pathlib import Path

import gymnasium
import onnx
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn


class Sets(nn.Module):
    """Treats all neighbours alike, and gives its angle by atan2."""

    def __init__(self):
        super().__init__()
        self.each = nn.Linear(5, 4)
        self.attention = nn.Linear(4, 1)
        self.head = nn.Linear(7 + 3 * 4, 2)

    def forward(self, row):
        each = torch.relu(self.each(row[:, 7:37].reshape(row.shape[0], 6, 5)))
        attended = (torch.softmax(self.attention(each), 1) * each).sum(1)
        direction = self.head(torch.cat([row[:, :7], each.mean(1), each.amax(1), attended], 1))
        return torch.atan2(direction[:, 1:], direction[:, :1])


class Normalised(nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("middle", torch.randn(7))
        first = [nn.Linear(7, 5), nn.LayerNorm(5), nn.Tanh(), nn.BatchNorm1d(5), nn.Dropout()]
        self.layers = nn.Sequential(nn.Flatten(), *first, nn.Linear(5, 1, bias=False))
        self.layers(torch.randn(20, 7))

    def forward(self, row):
        return torch.pi * self.layers(((row - self.middle) / 0.7).clamp(-3, 3))


class Recurrent(nn.Module):
    def __init__(self):
        super().__init__()
        self.cell = nn.GRUCell(7, 3)
        self.head = nn.Linear(3, 1)

    def forward(self, row):
        memory = self.cell(row[:, :7], row[:, 7:])
        return torch.cat([self.head(memory), memory], 1)


class Activations(nn.Module):
    def __init__(self):
        super().__init__()
        usual = [nn.ReLU, nn.ReLU6, nn.LeakyReLU, nn.PReLU, nn.ELU, nn.SELU, nn.CELU, nn.GELU, nn.SiLU, nn.Mish]
        bounded = [nn.Sigmoid, nn.Hardsigmoid, nn.Hardswish, nn.Hardtanh, nn.Softplus, nn.Softsign]
        self.first = nn.Linear(7, 2)
        self.functions = nn.ModuleList([kind() for kind in usual + bounded] + [nn.GELU("tanh")])
        self.head = nn.Linear(2 * len(self.functions), 1)

    def forward(self, row):
        sums = 3 * self.first(row)
        return self.head(torch.cat([function(sums) for function in self.functions], 1))


class Learner(nn.Module):
    """Stable-Baselines3's policy, whose other outputs are a value and a probability."""

    def __init__(self):
        super().__init__()
        spaces = gymnasium.spaces.Box(-4, 4, (43,)), gymnasium.spaces.Box(-4, 4, (1,))
        self.policy = ActorCriticPolicy(*spaces, lambda _: 0.0, net_arch=[8, 8], ortho_init=False)

    def forward(self, row):
        return self.policy(row, deterministic=True)


def strip_source_metadata(path):
    """The exporter notes the files that the code came from."""
    model = onnx.load(path, load_external_data=False)
    for part in [model.graph, *model.graph.node, *model.graph.value_info, *model.graph.initializer]:
        del part.metadata_props[:]
        part.doc_string = ""
    path.write_bytes(model.SerializeToString())


torch.manual_seed(1)
torch.distributions.Distribution.set_default_validate_args(False)
networks = {
    "plain": (nn.Sequential(nn.Linear(43, 20), nn.Tanh(), nn.Linear(20, 17), nn.ReLU(), nn.Linear(17, 1)), 43),
    "sets": (Sets(), 43),
    "normalised": (Normalised(), 7),
    "recurrent": (Recurrent(), 10),
    "activations": (Activations(), 7),
    "learner": (Learner(), 43),
}
for name, (network, width) in networks.items():
    network.eval()
    row = (torch.zeros(1, width),)
    usual, traced = (Path(__file__).with_name(f"{name}{kind}.onnx") for kind in ["", "_traced"])
    torch.onnx.export(network, row, usual)
    torch.onnx.export(network, row, traced, dynamo=False, input_names=["row"], dynamic_axes={"row": [0]})
    for path in [usual, traced]:
        strip_source_metadata(path)
    weights = usual.with_suffix(".onnx.data")
    if weights.exists() and weights.stat().st_size == 0:
        weights.unlink()
