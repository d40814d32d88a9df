"""The comparisons of docs/libraries.md that call nsb's internals still run, and compare alike."""

import re

import numpy as np

import libraries


def test_both_integrators_end_at_the_same_distribution(capsys):
    libraries.beside_torchsde(steps=10)
    lines = [line for line in capsys.readouterr().out.splitlines() if "mean and sd" in line]
    ends = np.array([re.findall(r"-?\d+\.\d*", line) for line in lines], float).reshape(4, 2, 4)
    np.testing.assert_allclose(ends[:, 0], ends[:, 1], rtol=0.1, atol=0.03)


def test_both_builders_refuse_a_foreign_class(capsys):
    libraries.beside_hydra()
    assert capsys.readouterr().out.count("loading it would run that code") == 2
