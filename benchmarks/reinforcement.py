"""Stable-Baselines3's PPO and SAC on an nsb task, as peers for race.py.

They know nothing of constraints, so they are handed the terminal cost that nsb had to find. They
also get nsb's scales of state, control and cost, its vectorised model, and a dense reward.
"""

import time
from functools import partial

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv

from nsb.dynamics.stepping import reflect, walls

CORE = 4.0
"""Within this many sds of a target density, nsb's ψ(T, ·) is to be trusted."""


class Episodes(VecEnv):
    """`count` paths in step, on `steps` of the control updates. The reward is minus the cost."""

    def __init__(self, task, module, count, steps):
        self.task, self.module, self.network = task, module, module.network
        self.times, self.rng = module.simulator.times(steps), np.random.default_rng(task.seed)
        control, planned = task.problem.control, self.network.tracker.controls.numpy()
        reach = 4 * np.hypot(self.network.control_unit.numpy(), (planned - control.rest).std(0))
        reach += np.abs(planned - control.rest).mean(0)
        self.low = np.maximum(control.low, control.rest - reach)
        self.high = np.minimum(control.high, control.rest + reach)
        seen = Box(-np.inf, np.inf, (task.problem.states + 2,))
        self.render_mode = None
        super().__init__(count, seen, Box(-1.0, 1.0, (task.problem.controls,)))

    def observe(self, t, x):
        frame, problem = self.network.frame, self.task.problem
        z = (x - (problem.initial.mean + problem.aim.mean) / 2) @ frame.whitening.numpy()
        left = 1 - t / problem.horizon
        clock = np.tile([2 * left - 1, np.log(left + 0.01) / 2 + 1], (len(x), 1))
        return np.hstack([z / 2, clock]).astype(np.float32)

    def control(self, action):
        return self.low + (self.high - self.low) * (action.clip(-1, 1) + 1) / 2

    def terminal(self, x):
        """Return nsb's own terminal cost near the target, which rises linearly away from it."""
        aim, network, region = self.task.problem.aim, self.network, self.module.terminal_cost.region
        white = (x - x.new_tensor(aim.mean)) / x.new_tensor(aim.sd)
        way = np.linalg.norm((aim.mean - self.task.problem.initial.mean) / aim.sd)
        beyond = (white.norm(dim=1) - CORE).relu()
        pull = 2 * float(network.cost_unit) * beyond / way
        if region is not None:
            return region.cost(self.task.objective.region.excess(x, self.times[-1]), 0.0) + pull
        near = x - white * x.new_tensor(aim.sd) * (beyond / (beyond + CORE))[:, None]
        return pull - network.relative_value(network.frame.horizon[None], near[None])[0]

    @torch.no_grad()
    def reset(self):
        self.x = torch.as_tensor(self.task.problem.initial.sample(self.num_envs, self.rng)).float()
        self.k, self.owed = 0, self.terminal(self.x)
        return self.observe(0.0, self.x.numpy())

    def step_async(self, actions):
        self.u = torch.as_tensor(self.control(actions)).float()

    @torch.no_grad()
    def step_wait(self):
        simulator, (now, later) = self.module.simulator, self.times[self.k : self.k + 2]
        t, white = (
            self.x.new_full((self.num_envs,), now),
            torch.randn(len(self.x), simulator.noises),
        )
        cost = self.task.objective.rate(t, self.x, self.u) * (later - now)
        moved, _ = simulator.stepper.hold(t, self.x, self.u, float(later - now), white)
        self.x, self.k = reflect(moved, *walls(self.task.problem.domain, moved)), self.k + 1
        # The terminal cost is paid in instalments, which changes no policy's total.
        owed, self.owed = self.owed, self.terminal(self.x)
        reward = (owed - self.owed - cost) / float(self.network.cost_unit)
        done = self.k == len(self.times) - 1
        seen = self.reset() if done else self.observe(later, self.x.numpy())
        return seen, reward.numpy(), np.full(self.num_envs, done), [{} for _ in seen]

    def get_attr(self, name, indices=None):
        return [getattr(self, name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class, indices=None):
        return [False] * self.num_envs

    close = set_attr = env_method = None


def train(algorithm, count, steps, rate, task, module, seconds, **settings):
    """Yield the time spent and the policy. The learning rate falls to zero over the `seconds`."""
    env, spent = Episodes(task, module, count, steps), 0.0
    length = len(env.times) - 1
    if algorithm is PPO:
        settings |= {"n_steps": length, "batch_size": count * length // 8}

    def falling(_):
        return rate * max(1 - spent / seconds, 0.02)

    def policy(t, x):
        return env.control(agent.predict(env.observe(t, x), deterministic=True)[0])

    agent = algorithm("MlpPolicy", env, falling, gamma=1.0, seed=task.seed, **settings)
    while True:
        started = time.perf_counter()
        agent.learn(count * length, reset_num_timesteps=False)
        spent += time.perf_counter() - started
        yield spent, policy


def ppo(steps, rate, log_std):
    network = {"log_std_init": log_std, "activation_fn": torch.nn.SiLU}
    return partial(train, PPO, 256, steps, rate, n_epochs=5, policy_kwargs=network)


def sac(steps, rate, entropy):
    settings = {"ent_coef": entropy, "tau": 0.02, "policy_kwargs": {"net_arch": [64, 64]}}
    return partial(train, SAC, 32, steps, rate, gradient_steps=2, learning_starts=2000, **settings)


PEERS = {
    "ppo": ppo(32, 3e-3, -1.5),
    "ppo-fine": ppo(100, 1e-3, -1.0),
    "sac": sac(32, 2e-3, "auto_0.01"),
    "sac-cold": sac(32, 1e-3, 1e-3),
}
