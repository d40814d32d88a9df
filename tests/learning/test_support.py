import numpy as np
import pytest
import torch

import nsb
from nsb.data.table import Table
from nsb.learning.excitation import table_support
from nsb.learning.stored import load_dynamics
from support import ROOT

RUNS, STEPS = 12, 150


def logged(law, controls):
    """dx = (first control − x) dt + noise, under law(x, s) with three random step signals s."""
    rng = np.random.default_rng(0)
    steps = np.repeat(rng.uniform(-1, 1, (STEPS // 10, 3, RUNS)), 10, 0)
    x, u = [rng.uniform(-2, 2, RUNS)], []
    for signals in steps:
        u.append(np.stack(law(x[-1], signals), 1))
        x.append(x[-1] + 0.1 * (u[-1][:, 0] - x[-1]) + 0.01 * rng.normal(size=RUNS))
    t, names = [0.1 * np.arange(STEPS + 1)] * RUNS, list(map(str, range(RUNS)))
    return Table(t, list(np.stack(x, 1)[..., None]), list(np.stack(u, 1)), ("x",), controls, names)


def rows_of(table):
    x, u = np.concatenate([x[:-1] for x in table.x]), np.concatenate(table.u)
    return torch.tensor(np.hstack([x, u]))


TIED = {
    "opposite": (lambda x, s: [s[0], 2 - s[0]], "'a' and 'b' never vary apart"),
    "squared": (lambda x, s: [s[0] ** 2, s[0]], "'b' and 'a' never vary apart"),
    "sum": (lambda x, s: [s[0], s[1], 1e6 * (s[0] + s[1])], "'a' and 'b' and 'c' never vary"),
    "feedback": (lambda x, s: [-0.8 * x], "'a' is a function of 'x' in the data, as under"),
    "saturated": (lambda x, s: [(-3 * x).clip(-1, 1), s[0]], "'a' is a function of 'x' in"),
    "rounded": (lambda x, s: [(-0.8 * x).round(1)], "'a' is a function of 'x' in the data, to"),
    "constant": (lambda x, s: [s[0], 7 + 0 * x], "'b' never varies"),
}


@pytest.mark.parametrize(("law", "warning"), TIED.values(), ids=TIED)
def test_a_combination_that_never_varied_is_named_and_novel(law, warning):
    table = logged(law, tuple("abc"[: len(law(np.zeros(1), np.zeros((3, 1))))]))
    support, (note,) = table_support(table)
    assert warning in note
    rows = rows_of(table)
    assert support.novelty(rows).quantile(0.99) == 0
    # Each value has been seen, but not beside the others.
    mixed = torch.tensor(np.random.default_rng(0).uniform(rows.amin(0), rows.amax(0), rows.shape))
    mixed[:, -1] += "never varies" in warning
    assert support.novelty(mixed).median() > 1


@pytest.mark.parametrize(
    "law",
    [lambda x, s: [s[0], s[1]], lambda x, s: [2 * (s[0] - x), s[1] + 0.5 * s[0]]],
    ids=["steps", "feedback with set points"],
)
def test_an_excited_log_supports_its_own_range_and_no_more(law):
    support, notes = table_support(logged(law, ("a", "b")))
    assert not notes
    inside = torch.rand(500, 3, generator=torch.Generator().manual_seed(0)).double() - 0.5
    assert support.novelty(inside).max() == 0
    assert support.novelty(inside + torch.tensor([5, 0, 0])).min() > 1


def test_the_shipped_logs_raise_no_alarm():
    heaters = {"time": 0, "state": [3, 4], "control": [1, 2]}
    colloids = {"state": ["C6", "C10", "C12"], "control": ["temperature", "pressure"]}
    for path, columns in (ROOT / "data/heaters.csv", heaters), ("shipped:bcc", colloids):
        table = nsb.read_trajectories(path, **columns)
        support, notes = table_support(table)
        assert not notes
        assert support.novelty(rows_of(table)).max() < 1


@pytest.mark.parametrize("memory", [False, True])
def test_the_warning_is_printed_and_the_support_is_stored(tmp_path, memory):
    table = logged(lambda x, s: [s[0], -s[0]], ("a", "b"))
    run = nsb.learn(table, memory=memory, folder=tmp_path, config={"debug": "smoke"})
    assert "Warning: The controls 'a' and 'b' never vary apart" in str(run)
    u = torch.tensor([[0.5, -0.5], [0.5, 0.5]], requires_grad=True)
    novelty = load_dynamics(tmp_path / "dynamics.ckpt").novelty(u[:, 0], torch.zeros(2, 1), u)
    assert novelty[0] == 0 < 1 < novelty[1]
    assert (torch.autograd.grad(novelty[1], u)[0][1] > 0).all()
