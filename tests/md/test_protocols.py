import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nsb.config.build import instantiate
from nsb.md.protocols.ramps import Ramps
from support import settings


@given(st.integers(1, 50), st.integers(0, 1000))
def test_ramps_fill_a_latin_hypercube_and_stay_warm(size, first):
    ramps = Ramps(0.3, 3.0, 0.005, size, 0.05)
    rates = np.array([ramps.rates(seed) for seed in range(first, first + size)])
    strata = np.sort(((rates / 0.005 + 1) / 2 * size).astype(int), 0)
    assert (strata == np.arange(size)[:, None]).all()
    assert ramps.schedule(first)(200.0, {})[0] >= 0.05


def test_the_hand_rule_nucleates_anneals_and_quenches():
    node = settings("train", "+experiment=bcc")["particles"]["batches"]["hand_rule"]["protocol"]
    rule = instantiate(node, "rule").schedule(0)
    seen = (0, 0.37), (60, 0.45), (62, 0.47), (64, 0.44), (184, 0.47), (186, 0.47)
    chosen = [rule(t, {"C6": c6}) for t, c6 in seen]
    assert chosen == [(kt, 100) for kt in (0.5, 0.5, 0.75, 0.75, 0.75, 0.06)]
