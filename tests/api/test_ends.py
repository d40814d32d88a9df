"""The forms in which `nsb.solve` and the command take the initial and the target distribution."""

import re

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from torch import distributions as laws

import nsb
from nsb.api.distributions import read_distribution
from nsb.errors import ConfigError, StorageError
from nsb.problem.endpoint import Endpoint
from nsb.problem.sets import Domain
from nsb.problem.stored import read_problem
from support import QUICK, experiment

COV = np.array([[0.25, 0.1], [0.1, 0.16]])
EVEN = np.linspace(0, 20, 200)
GAMMA = stats.gamma(3)


def posed(**ends):
    """Return the problem that is stored for these ends."""
    ends = ({} if "initial" in ends else {"initial": 0, "initial_sd": 0.1}) | ends
    config = QUICK | {"stages": []} | ends.pop("config", {})
    run = nsb.solve(lambda t, x, u: u, 0.1, horizon=1, **ends, config=config)
    return read_problem(run.folder / "problem.npz")


def distance(end, law):
    return stats.kstest(end.reference[:, 0], law.cdf).statistic


@pytest.mark.parametrize(
    ("law", "cov"),
    [
        (laws.MultivariateNormal(torch.tensor([1.0, 2.0]), torch.tensor(COV).float()), COV),
        (stats.multivariate_normal([1, 2], COV), COV),
        (laws.Normal(torch.tensor([1.0, 2.0]), torch.tensor([0.5, 0.4])), COV * np.eye(2)),
        (laws.Independent(laws.Normal(torch.tensor([1.0, 2.0]), 0.5), 1), np.eye(2) / 4),
        (stats.norm([1, 2], [0.5, 0.4]), COV * np.eye(2)),
        (stats.Normal(mu=[1, 2], sigma=0.5), np.eye(2) / 4),
    ],
)
def test_a_gaussian_is_taken_exactly(law, cov):
    found = read_distribution("target", law)
    assert found.means.tolist() == [[1, 2]]
    assert found.covs[0] == pytest.approx(cov, abs=1e-7)


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (GAMMA, GAMMA),
        (laws.Gamma(3.0, 1.0), GAMMA),
        (stats.make_distribution(stats.gamma)(a=3), GAMMA),
        (stats.rv_histogram((np.diff(GAMMA.cdf(EVEN)), EVEN), density=False), GAMMA),
        (stats.gaussian_kde(GAMMA.ppf(np.linspace(0.001, 0.999, 500)), 0.05), GAMMA),
        (stats.multivariate_t([0, 5], df=6), stats.t(6)),
        (laws.Uniform(torch.zeros(2), torch.ones(2)), stats.uniform()),
        (stats.uniform([0, 3], 1), stats.uniform()),
    ],
)
def test_another_distribution_becomes_the_same_samples_each_time(law, truth):
    points = read_distribution("target", law).points
    assert stats.kstest(points[:, 0], truth.cdf).statistic < 0.012
    torch.rand(1)
    assert np.array_equal(read_distribution("target", law).points, points)


def test_distributions_set_the_number_of_states_and_are_stored():
    peaks = laws.Independent(laws.Normal(torch.tensor([[1.0, 1.0], [1.0, -1.0]]), 0.25), 1)
    mixture = laws.MixtureSameFamily(laws.Categorical(torch.tensor([0.25, 0.75])), peaks)
    problem = posed(initial=stats.multivariate_normal([0, 0], COV), target=mixture)
    assert np.array_equal(problem.initial.mixture.covs[0], COV)
    assert problem.target.mixture.weights.tolist() == [0.25, 0.75]
    assert problem.target.mean == pytest.approx([1, -0.5], abs=0.01)


def test_the_domain_truncates_a_distribution():
    target = posed(target=stats.expon(), domain=(-1, 2)).target
    assert distance(target, stats.truncexpon(2)) < 0.012


def test_weights_from_python_and_from_a_file_give_the_same_end_and_belong_to_the_run(tmp_path):
    samples = np.random.default_rng(0).uniform(0, 20, 4000)
    weights = GAMMA.pdf(samples)
    target = posed(target=samples, target_weights=weights, folder=tmp_path / "run").target
    order = np.argsort(samples)
    levels = np.searchsorted(np.sort(target.samples[:, 0]), samples[order], "right")
    exact = np.cumsum(weights[order]) / weights.sum()
    assert levels / len(target.samples) == pytest.approx(exact, abs=1e-4)
    fitted = target.untruncated.sample(4096, np.random.default_rng(0))[:, 0]
    assert stats.kstest(fitted, GAMMA.cdf).statistic < 0.04

    files = {f"problem.target.{k}": tmp_path / f"{k}.txt" for k in ("samples", "weights")}
    for file, values in zip(files.values(), (samples, 1e307 * weights), strict=True):
        np.savetxt(file, values)
    assert np.array_equal(posed(config=files).target.samples, target.samples)

    (tmp_path / "run" / "report.html").touch()  # With no work in it, a folder takes any problem.
    with pytest.raises(StorageError, match="samples_digest"):
        posed(target=samples, target_weights=weights**2, folder=tmp_path / "run")


def test_a_coarse_histogram_is_fitted_by_its_peaks_and_not_by_its_bins():
    centres = np.linspace(-2, 2, 21)[:, None]
    counts = stats.norm(1, 0.3).pdf(abs(centres[:, 0]))
    mixture = Endpoint.of_samples(centres, Domain(-np.full(1, 9), np.full(1, 9)), counts).mixture
    assert np.sort(mixture.means[:, 0]) == pytest.approx([-1, 1], abs=0.03)
    assert mixture.peak_cov[0, 0] ** 0.5 == pytest.approx(0.3, abs=0.03)


@settings(max_examples=4)
@given(st.integers(0, 99), st.integers(1, 3))
def test_weighted_samples_have_their_weighted_moments_and_none_of_weight_zero(seed, d):
    rng = np.random.default_rng(seed)
    samples, weights = rng.normal(size=(80, d)), rng.exponential(size=80) * (np.arange(80) % 2)
    end = Endpoint.of_samples(samples, Domain(-np.full(d, 9), np.full(d, 9)), weights)
    assert end.mean == pytest.approx(np.average(samples, 0, weights), abs=1e-3)
    assert end.cov.squeeze() == pytest.approx(np.cov(samples.T, aweights=weights, ddof=0), abs=2e-3)
    assert set(end.sample(500, rng)[:, 0]) <= set(samples[1::2, 0])


def test_weights_may_be_those_of_peaks():
    target = posed(target=[[1], [2], [3]], target_sd=0.1, target_weights=[3, 0, 1]).target
    assert target.mixture.weights.tolist() == [0.75, 0.25]
    assert target.mean == pytest.approx([1.5], abs=0.01)


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        ({"target": EVEN, "target_weights": EVEN - 1}, "target_weights must not be negative"),
        ({"target": EVEN, "target_weights": 0 * EVEN}, "nor all be zero"),
        ({"target": EVEN, "target_weights": EVEN[1:]}, "one weight for each row of target"),
        ({"target": EVEN, "target_weights": EVEN * np.nan}, "target_weights must be finite"),
        ({"target": EVEN, "target_weights": np.exp(-30 * EVEN)}, "need at least 10 samples"),
        ({"target": 1, "target_sd": 1, "target_weights": [1]}, "and not one mean"),
        ({"target": GAMMA, "target_sd": 1}, "target_sd does not go with a distribution"),
        ({"initial": GAMMA, "initial_weights": [1]}, "initial_weights does not go with"),
        (
            {"initial": stats.norm([0, 0]), "target": GAMMA},
            "target is a distribution of dimension 1",
        ),
        ({"target": stats.norm}, "give the distribution its parameters"),
        ({"target": stats.norm(0, -1)}, "gives NaN"),
        ({"target": stats.poisson(30)}, "target is a discrete distribution"),
        ({"target": laws.Poisson(30.0)}, "target is a discrete distribution"),
        ({"target": stats.wishart(3, np.eye(2))}, "must be a distribution of vectors"),
        ({"target": GAMMA, "domain": (-1, 0.1)}, "less than 1% of it lies inside"),
    ],
)
def test_a_wrong_end_is_named_before_any_work(tmp_path, ends, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        posed(**ends, folder=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_command_refuses_negative_weights(tmp_path):
    np.save(tmp_path / "weights.npy", [1.0, -2.0])
    with pytest.raises(ConfigError, match="must not be negative, but number 2 is -2"):
        experiment("two_peaks", f"problem.target.weights={tmp_path}/weights.npy")
