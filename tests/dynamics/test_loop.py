import numpy as np
import pytest

from nsb.dynamics.loop import close_loop


class Integrator:
    """dx = u dt, with a sensor that reads one too high. It starts from whole numbers."""

    def __init__(self):
        self.x = np.array([[0], [2]])

    def observe(self):
        return self.x + 1

    def advance(self, t, u, duration):
        self.x = self.x + u * duration


@pytest.mark.parametrize("offset", [0, 1], ids=["true states", "observations"])
def test_the_policy_acts_once_a_step_on_what_is_observed(offset):
    plant, asked = Integrator(), []

    def policy(t, x):
        asked.append(t)
        return -x

    truth = None if offset else lambda: plant.x
    rollout = close_loop(plant, policy, np.array([0, 0.5, 0.75]), truth)
    assert asked == [0, 0.5]
    assert rollout.u[..., 0].tolist() == [[-1, -0.5], [-3, -1.5]]
    assert (rollout.x[..., 0] - offset).tolist() == [[0, -0.5, -0.625], [2, 0.5, 0.125]]
