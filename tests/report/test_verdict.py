from types import SimpleNamespace

import pytest

from nsb.report.verdict import judge


@pytest.mark.parametrize(
    ("grid_reached", "miss", "cost"),
    [(True, 0.1, 10.0), (True, 1.0, 110.0), (False, 0.1, 11.0)],
    ids=["both meet the target", "only the grid does", "only the policy does"],
)
def test_the_gap_prices_the_miss_unless_grid_and_policy_meet_the_target(grid_reached, miss, cost):
    loop = SimpleNamespace(miss=miss, effort=10.0, distrust=0.0, density_gap=[0.0])
    grid = {"reached": grid_reached, "price": 100.0, "bound": 10.0, "error": 0.1}
    verdict = judge(SimpleNamespace(miss_price=None), loop, grid, {"tolerance": 0.25, "goal": None})
    assert verdict["gap"]["relative"] == pytest.approx(cost / 10 - 1)
