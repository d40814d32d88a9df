"""Both exports carry the memory, as the trained controller does."""

import runpy

import numpy as np
import onnxruntime
import pytest

import nsb
from nsb.problem.memory import Memory
from support import QUICK, relaxation

# Filters of the state, of the control, and of each of those in turn.
MEMORY = Memory(
    1, 0.1, np.array([0.3]), np.array([0, 1, 3, 2]), np.array([0.5, 0.1, 0.3, 0.2]), np.ones(4)
)


@pytest.fixture(scope="module")
def exported():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nsb.dynamics.learning.learner.choose_memory", lambda *_: MEMORY)
        model = nsb.learn(relaxation(10, 30), memory=True, config={"debug": "smoke"})
    run = nsb.solve(model, horizon=6, control_interval=0.25, target=0.5, config=QUICK)
    run.export(run.folder)
    session = onnxruntime.InferenceSession(run.folder / "policy.onnx")
    return run, runpy.run_path(str(run.folder / "policy.py"))["policy"], session


def test_both_files_match_the_controller_over_a_whole_run(exported):
    run, policy, session = exported
    trained, batch, single = run.controller(), policy.controller(), policy.controller()
    rng, memory, forgetful = np.random.default_rng(0), np.zeros((8, 5)), 0.0
    for t in np.arange(0, run.horizon, run.control_interval):
        x = rng.normal(0, 1, (8, 1))  # Some lie outside the domain.
        expected = trained(t, x)
        u, memory = session.run(["u", "next_memory"], {"t": np.array(t), "x": x, "memory": memory})
        for found, wanted in (u, expected), (batch(t, x), expected), (single(t, x[0]), expected[0]):
            np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-5)
        forgetful = max(forgetful, np.abs(run.controller()(t, x) - expected).max())
    assert forgetful > 1e-2


def test_misuse_of_the_memory_is_refused(exported):
    _, policy, session = exported
    assert len(policy.info["memory"]) == 4
    with pytest.raises(ValueError, match=r"policy\.controller\(\)"):
        policy(0.0, [0.0])
    controller = policy.controller()
    controller(0.0, [0.0])
    for t, x in (0.0, [0.0]), (1.0, [[0.0], [1.0]]):
        with pytest.raises(ValueError, match="one batch of runs, with rising t"):
            controller(t, x)
    inputs = {"t": np.array(0.0), "x": np.zeros((1, 1)), "memory": np.full((1, 5), np.nan)}
    with pytest.raises(Exception, match="NaN or infinity"):
        session.run(None, inputs)


def test_a_policy_with_memory_never_jumps_to_a_bound(exported):
    _, policy, _ = exported
    assert np.isfinite([policy.info["control_low"], policy.info["control_high"]]).all()
    assert policy.info["switches"] is False
