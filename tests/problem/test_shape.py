"""The miss sees a shape that no shadow on a line shows, and is not misled by rounding."""

import numpy as np
import pytest
from scipy.special import ndtr

from nsb.problem.distance import miss, total_variation
from nsb.problem.endpoint import Endpoint
from nsb.problem.mixture import Mixture, unrounded
from nsb.problem.sets import Domain


def target(samples):
    return Endpoint.of_samples(samples, Domain(*np.outer([-99, 99], np.ones(samples.shape[1]))))


def test_six_segments_are_not_two_moons():
    rng = np.random.default_rng(0)

    def moons():
        arc = 2 * np.exp(1j * rng.uniform(0, np.pi, 8000)) - (1 + 0.5j)
        arc *= rng.choice([-1, 1], 8000)
        return rng.normal(np.c_[arc.real, arc.imag], 0.15)

    wanted = target(moons())
    assert miss(moons(), wanted, rng) < 0.15
    assert miss(wanted.mixture.sample(8000, rng), wanted, rng) > 0.25


@pytest.mark.parametrize("shift", [0.0, 1.0, 3.0])
def test_the_total_variation_of_a_shifted_gaussian_is_bounded_closely_from_below(shift):
    a, b = np.random.default_rng(1).normal(size=(2, 4000, 2))
    exact = 2 * ndtr(shift / 2) - 1
    assert exact - 0.08 <= total_variation(a, b + np.array([shift, 0])) <= exact


def test_repeated_samples_show_no_difference_in_shape():
    a, b = np.random.default_rng(2).normal(size=(2, 4000, 2))
    assert total_variation(a, np.tile(b[:400], (10, 1))) == 0


def test_rounded_readings_are_one_peak_and_separate_values_stay_as_they_are():
    rng = np.random.default_rng(3)
    readings = (2 * rng.normal(5, 1, (1000, 1))).round() / 2
    assert len(Mixture.fit(readings).weights) == 1
    assert miss(rng.normal(5, 1, (4000, 1)), target(readings), rng) < 0.15
    apart = rng.choice([-1.0, 0.0, 0.3, 2.9], (1000, 1))
    assert np.array_equal(unrounded(apart), apart)
