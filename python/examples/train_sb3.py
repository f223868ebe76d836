"""Trains one policy for all robots with PPO, and writes it for robots: python train_sb3.py FILE.onnx

It needs the extra `sb3`, and takes some minutes. Then: coordinator run --controller FILE.onnx
"""

import sys

from stable_baselines3 import PPO
from torch import nn

import jostle

robots = jostle.sb3_env("alphabot", n=10, worlds=32, senses="neighbours", duration=120)
# A robot drives only while it faces its angle, so noise that changes in every tick would keep it turning on the spot.
# State-dependent exploration holds the noise for a while.
model = PPO(
    "MlpPolicy",
    robots,
    n_steps=128,
    batch_size=4096,
    n_epochs=4,
    learning_rate=1e-3,
    gamma=0.99,
    use_sde=True,
    sde_sample_freq=32,
    policy_kwargs={"log_std_init": -2.5, "activation_fn": nn.ReLU},
    seed=1,
    verbose=1,
)
model.learn(8_000_000, log_interval=10)

# The layers of the mean action, without the critic. PyTorch keeps weights as outputs × inputs.
layers = [*model.policy.mlp_extractor.policy_net[::2], model.policy.action_net]
arrays = [(layer.weight.detach().cpu().numpy().T, layer.bias.detach().cpu().numpy()) for layer in layers]
print(jostle.save_policy(sys.argv[1], arrays))
