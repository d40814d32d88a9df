"""Both exports follow the trained controller over a whole run, with each option of a task."""

import runpy
from functools import cache

import numpy as np
import onnxruntime
import pytest

import nsb
from nsb.problem.memory import Memory
from support import QUICK, relaxation, shake_weights

# Filters of the state, of the control, and of each of those in turn.
MEMORY = Memory(
    1, 0.1, np.array([0.3]), np.array([0, 1, 3, 2]), np.array([0.5, 0.1, 0.3, 0.2]), np.ones(4)
)
INTERVAL, LEVELS = 0.25, [-0.9, -0.2, 0.0, 0.2, 0.9]
PARAMETERS = {"parameters": {"mass": (0.8, 1.2), "goal": (0.0, 1.0)}, "hidden": ["mass"]}
PERIODIC = {"periodic": {"a": 3.0}}
CASES = {
    "rate": {"rate": {"v": 0.5}},
    "levels": {"levels": {"v": LEVELS}},
    "parameters": PARAMETERS,
    "periodic": PERIODIC,
    "memory": {},
    "memory and all": {"rate": 3.0, "levels": {"v": LEVELS}, **PARAMETERS, **PERIODIC},
    "memory and periodic": PERIODIC,
}


@cache
def model():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nsb.learning.learner.choose_memory", lambda *_: MEMORY)
        return nsb.learn(relaxation(10, 30), memory=True, config={"debug": "smoke"})


@cache
def exported(case):
    task = {"horizon": 6, "control_interval": INTERVAL, "target": 0.5, "config": QUICK}
    if case.startswith("memory"):
        solved = nsb.solve(model(), **task, **CASES[case])
    else:
        known = {"initial": 0.0, "initial_sd": 0.5, "target_sd": 0.2}
        names = {"states": ["a"], "controls": ["v", "w"]}
        solved = nsb.solve(
            lambda t, x, u: u[:, :1] + u[:, 1:] / 2, 0.1, **task, **known, **names, **CASES[case]
        )
    shake_weights(solved.folder)
    run = nsb.load_run(solved.folder)
    run.export(run.folder)
    session = onnxruntime.InferenceSession(run.folder / "policy.onnx")
    return run, runpy.run_path(str(run.folder / "policy.py"))["policy"], session, solved


def onnx_controller(session, width):
    state = {"memory": np.zeros((16, width + 1))} if width else {}

    def control(t, x):
        u, *kept = session.run(None, {"t": np.array(t), "x": x, **state})
        state.update(zip(list(state), kept, strict=True))
        return u

    return control


@pytest.mark.parametrize("case", CASES)
def test_both_files_match_the_controller_over_a_whole_run(case):
    (run, policy, session, _), options = exported(case), CASES[case]
    info, single = policy.info, policy.controller()
    assert info["parameter_names"] == (["goal"] if "parameters" in options else [])
    controllers = policy.controller(), onnx_controller(session, len(info["memory"]))
    trained, rng, controls, forgetful = run.controller(), np.random.default_rng(0), [], 0.0
    goals = rng.uniform(-0.2, 1.2, (16, len(info["parameter_names"])))
    for t in np.arange(0, run.horizon, INTERVAL):
        # Some lie outside the domain, and some more than half a period from the last.
        x = np.hstack([rng.normal(0, 1, (16, 1)), goals])
        expected = trained(t, x)
        controls.append([control(t, x) for control in controllers])
        np.testing.assert_allclose(controls[-1], [expected] * 2, rtol=0, atol=1e-5)
        np.testing.assert_allclose(single(t, x[0]), expected[0], rtol=0, atol=1e-5)
        forgetful = max(forgetful, np.abs(run.controller()(t, x) - expected).max())
    assert (forgetful > 1e-2) == ("memory" in case or case == "rate")

    v = np.array(controls)[..., 0]
    assert v.std() > 0.05
    if "levels" in options:
        assert set(v.ravel()) <= set(info["control_levels"][0]) == set(LEVELS)
    if "rate" in options:
        steps, reach = np.abs(np.diff(v, axis=0)), info["control_rates"][0] * INTERVAL
        assert reach * 0.9 < steps.max() <= reach + 1e-15


def test_misuse_of_the_memory_is_refused():
    _, policy, session, _ = exported("memory")
    assert len(policy.info["memory"]) == 4
    for remembering in policy, exported("rate")[1]:
        with pytest.raises(ValueError, match=r"policy\.controller\(\)"):
            remembering(0.0, [0.0])
    controller = policy.controller()
    controller(0.0, [0.0])
    for t, x in (0.0, [0.0]), (1.0, [[0.0], [1.0]]):
        with pytest.raises(ValueError, match="one batch of runs, with rising t"):
            controller(t, x)
    inputs = {"t": np.array(0.0), "x": np.zeros((1, 1)), "memory": np.full((1, 5), np.nan)}
    with pytest.raises(Exception, match="NaN or infinity"):
        session.run(None, inputs)


def test_a_hidden_parameter_is_no_input():
    with pytest.raises(ValueError, match=r"a column for each of \['a', 'goal'\]"):
        exported("parameters")[1](0.0, [0.0, 1.0, 0.5])
