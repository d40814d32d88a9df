import numpy as np
import pandas as pd
import pytest

from nsb.report.figures.sweep import sweep_figure

JOBS = pd.DataFrame(
    {
        "horizon": [2, 2, 2, 1],
        "solver": ["a", "a", "a", "b"],
        "effort": [1.0, 2.0, 6.0, 5.0],
        "effort_se": [0.1, 0.1, 0.1, 0.25],
        "reached": [False, True, True, True],
    }
)


@pytest.mark.parametrize(("key", "places"), [("horizon", [2, 1]), ("solver", [0, 1])])
def test_bars_are_standard_errors_over_seeds_and_a_miss_is_marked(key, places):
    (axis,) = sweep_figure(JOBS, key, ["effort"], [], {"horizon": "s"}).axes
    ((_, _, (bars,)),) = axis.containers
    found = {x: (low, high) for (x, low), (_, high) in bars.get_segments()}
    error = np.std([1, 2, 6], ddof=1) / 3**0.5
    assert found[places[0]] == pytest.approx((3 - error, 3 + error))
    assert found[places[1]] == (4.75, 5.25)
    (crosses,) = (line for line in axis.lines if line.get_marker() == "x")
    assert crosses.get_xydata().tolist() == [[places[0], 1]]
    assert axis.get_xlabel() in ("horizon [s]", "solver")
