"""Train a model with Stable-Baselines3, and fly it as a policy.

    pip install '.[rl]' stable-baselines3
    python examples/train.py --scenario la --out model.zip
    vertisync compare --scenario la --policies examples/train.py:Trained,rolling,fcfs --set policy.model=model.zip

One small network decides for every vertiport, from that vertiport's row of the observation. So each decision gives
a sample for each vertiport, and the model can fly a network of any size.
"""

import argparse

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

from vertisync.rl import FEATURES, SharePolicy

torch.set_num_threads(1)  # More threads only slow so small a network.


def rows(observations):
    """A row for each vertiport, from -1 to 1."""
    return 2 * observations.reshape(-1, len(FEATURES)) - 1


def shares(outputs):
    """The network's outputs are from -1 to 1, and start near 0. So training starts from even shares."""
    return (outputs + 1) / 2


class Trained(SharePolicy):
    """Flies a model that `train` has saved."""

    def __init__(self, model: str = "model.zip"):
        self.model = PPO.load(model, device="cpu")

    def act(self, observation):
        return shares(self.model.predict(rows(observation), deterministic=True)[0])


class ByVertiport(VecEnvWrapper):
    """Shows each vertiport to the learner as an environment of its own. All get the reward of the whole network."""

    def __init__(self, envs):
        super().__init__(envs, gymnasium.spaces.Box(-1, 1, (len(FEATURES),)), gymnasium.spaces.Box(-1, 1, (1,)))
        self.vertiports = envs.action_space.shape[0]
        self.num_envs *= self.vertiports

    def reset(self):
        return rows(self.venv.reset())

    def step_async(self, actions):
        self.venv.step_async(shares(actions).reshape(-1, self.vertiports))

    def step_wait(self):
        observations, rewards, dones, infos = self.venv.step_wait()
        infos = [{"episode": info.get("episode")} for info in infos for _ in range(self.vertiports)]
        return rows(observations), np.repeat(rewards, self.vertiports), np.repeat(dones, self.vertiports), infos


def train(scenario, decisions, seed):
    """The environments get seeds from a million up, so the small seeds of a study stay unseen."""
    envs = make_vec_env(lambda: gymnasium.make("vertisync.rl:VertiSync-v0", scenario=scenario), n_envs=8)
    envs = ByVertiport(VecNormalize(envs, norm_obs=False, gamma=0.9))
    network = {"net_arch": [32, 32], "log_std_init": -1}
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=1e-3,
        n_steps=64,
        batch_size=256,
        gamma=0.9,
        policy_kwargs=network,
        seed=10**6 + seed,
        device="cpu",
        verbose=1,
    )
    return model.learn(decisions * envs.vertiports)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train a model that rebalances aircraft.")
    parser.add_argument("--scenario", default="la")
    parser.add_argument("--decisions", type=int, default=25_000, help="steps of the environment")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", default="model.zip")
    arguments = parser.parse_args()
    train(arguments.scenario, arguments.decisions, arguments.seed).save(arguments.out)
