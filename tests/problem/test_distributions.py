import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nsb.problem.distance import excess_wasserstein, wasserstein
from nsb.problem.sets import Domain
from support import experiment


@pytest.mark.parametrize("d", [1, 2, 3])
def test_w2_equals_pots(d):
    rng = np.random.default_rng(d)
    a, b = rng.normal(size=(256, d)), rng.exponential(size=(256, d))
    assert wasserstein(a, b) ** 2 == pytest.approx(ot.emd2([], [], ot.dist(a, b)))


def test_the_excess_removes_the_sampling_floor_but_still_sees_a_wrong_shape():
    rng = np.random.default_rng(0)
    a, b, twin = rng.normal(size=(3, 4096, 2))
    assert excess_wasserstein(a, b, twin) < 0.08
    assert excess_wasserstein(np.sign(a), b, twin) == pytest.approx(0.9, abs=0.05)


@given(st.floats(-50, 50))
def test_walls_reflect(x):
    folded = Domain(np.array([1.0]), np.array([3.0])).reflect(np.array([[x]]))
    assert folded[0, 0] == pytest.approx(
        1 + 2 * np.arccos(np.cos((x - 1) * np.pi / 2)) / np.pi, abs=1e-6
    )


def test_a_gaussian_on_a_wall_is_truncated():
    initial = experiment("colloid1d")[0].initial
    samples = initial.sample(4000, np.random.default_rng(0))[:, 0]
    assert stats.kstest(samples, stats.halfnorm(scale=0.2).cdf).statistic < 0.01


def test_an_endpoint_given_as_samples_keeps_its_two_peaks(tmp_path):
    rng = np.random.default_rng(0)
    samples = 0.1 * rng.normal(size=(600, 2)) + np.outer(rng.choice([-1, 1], 600), [0, 1])
    np.savetxt(tmp_path / "end.csv", samples, delimiter=",")
    target = experiment("two_peaks", f"problem.target.samples={tmp_path}/end.csv")[0].target
    assert np.sort(target.mixture.means[:, 1]) == pytest.approx([-1, 1], abs=0.03)


def test_sampling_noise_in_many_states_is_not_called_a_miss_but_a_shift_is():
    rng = np.random.default_rng(0)
    for _ in range(4):
        a, b, twin = rng.normal(size=(3, 4096, 8))
        assert excess_wasserstein(a, b, twin, cells=256) < 0.15
        assert excess_wasserstein(a + 0.15, b, twin, cells=256) > 0.35
