"""Real Gymnasium environments and wrappers, run as plants."""

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers

from nsb.errors import ConfigError
from nsb.jobs.plants import as_plant
from nsb.plants.campaign import Campaign, Episode
from nsb.plants.steps import RandomSteps


class Cart(gymnasium.Env):
    """dx = u dt, from 0."""

    observation_space, dt = spaces.Box(-np.inf, np.inf, (1,), float), 0.1

    def __init__(self, space=None, gains=(1.0,)):
        self.action_space, self.gains = space or spaces.Box(1, 2, (1,), float), gains

    def reset(self, *, seed=None, options=None):
        self.x = np.zeros(1)
        return self.x, {}

    def step(self, action):
        assert self.action_space.contains(action)
        self.x = self.x + self.gains[0] * np.sum(action) * self.dt
        return self.x, 0.0, False, False, {}


class Skip(gymnasium.Wrapper):
    def __init__(self, env, frames):
        super().__init__(env)
        self.repeats = frames

    def step(self, action):
        for _ in range(self.repeats() if callable(self.repeats) else self.repeats):
            outcome = self.env.step(action)
            if outcome[2] or outcome[3]:
                break
        return outcome


def plant_of(env):
    return as_plant(env, {}, trusted=False)


def run(env, folder, times):
    plant = plant_of(env)
    plant.connect((), [f"u{i}" for i in range(len(plant.control_low))])
    # Wider than the action space, so that some of the steps cannot be taken as they are asked.
    low, high = np.subtract(plant.control_low, 0.4), np.add(plant.control_high, 0.4)
    steps = RandomSteps(low.tolist(), high.tolist(), [0.1, 0.2])
    (record,) = Campaign(plant, times).run([Episode(steps, 0, folder / "run.npz")])
    assert np.diff(record.x[:, 0]) == pytest.approx(record.u.sum(1) * np.diff(record.t))
    return record


@pytest.mark.parametrize("limit", [6, 7])
def test_a_truncated_run_ends_at_its_true_time_and_holds_no_restart(limit, tmp_path):
    for _ in "ab":
        env = wrappers.Autoreset(wrappers.TimeLimit(Cart(), limit))
        record = run(env, tmp_path, np.arange(11) * 0.2)
    assert record.t[-1] == pytest.approx(limit / 10)
    assert record.origin["truncated"]


@pytest.mark.parametrize(
    ("space", "levels"),
    [
        (spaces.Box(-1, 2, (1,), int), [[-1, 0, 1, 2]]),
        (spaces.Discrete(3, start=-1), [[-1, 0, 1]]),
        (spaces.MultiDiscrete([2, 3]), [[0, 1], [0, 1, 2]]),
        (spaces.MultiBinary(1), [[0, 1]]),
    ],
)
def test_an_integer_action_is_rounded_and_recorded_as_it_acted(space, levels, tmp_path):
    record = run(Cart(space), tmp_path, np.arange(100) * 0.1)
    assert [np.unique(column).tolist() for column in record.u.T] == levels
    plant = plant_of(Cart(space))
    assert plant.control_levels == levels
    assert (plant.admit(np.full(len(levels), 0.9)) == 1).all()


def test_skipped_frames_lengthen_the_step_and_shorten_the_time_limit(tmp_path):
    plant = plant_of(Skip(gymnasium.make("Pendulum-v1"), 4))
    assert (plant.period, plant.longest) == (0.2, 50)
    run(Skip(Skip(Cart(), 2), 3), tmp_path, np.arange(5) * 0.6)
    varying = Skip(Cart(), iter([2, 2, 3]).__next__)
    with pytest.raises(ConfigError, match="varying number of frames"):
        run(varying, tmp_path / "varying", np.arange(3) * 0.2)


def test_environments_that_run_differently_have_different_identities():
    def scaled(gain):
        return wrappers.TransformObservation(Cart(), lambda x: gain * x, None)

    def pendulum(**arguments):
        return gymnasium.make("Pendulum-v1", **arguments)

    builders = [
        Cart,
        lambda: Cart(gains=[2.0]),
        lambda: Skip(Cart(), 2),
        lambda: Skip(Cart(), 3),
        lambda: scaled(2),
        lambda: scaled(3),
        lambda: wrappers.TransformObservation(Cart(), lambda x: x + 2, None),
        pendulum,
        lambda: pendulum(g=5.0),
        lambda: pendulum(max_episode_steps=50),
        lambda: wrappers.RescaleAction(pendulum(), np.float32(-1), np.float32(1)),
        lambda: wrappers.RescaleAction(pendulum(), np.float32(0), np.float32(1)),
    ]
    first, second = ([repr(plant_of(build()).identity()) for build in builders] for _ in "ab")
    assert first == second
    assert len(set(first)) == len(builders)
