"""A bridge from a Gaussian to two moons, which are given as samples."""

import matplotlib.pyplot as plt
import numpy as np

import nsb

rng = np.random.default_rng(0)
arc = 2 * np.exp(1j * rng.uniform(0, np.pi, 20000)) - (1 + 0.5j)
arc *= rng.choice([-1, 1], len(arc))
moons = rng.normal(np.c_[arc.real, arc.imag], 0.15)

run = nsb.solve(
    lambda t, x, u: u, noise=0.35, horizon=1, control_interval=0.01,
    initial=[0, 0], initial_sd=1, target=moons,
)  # fmt: skip
t, x, _ = run.sample(3000)

figure, axes = plt.subplots(1, 4, figsize=(11, 2.5), sharex=True, sharey=True, layout="tight")
for ax, k in zip(axes, [0, 50, 80, 100], strict=True):
    ax.scatter(*x[:, k].T, c=np.arctan2(x[:, -1, 1], x[:, -1, 0]), s=2, cmap="twilight_shifted")
    ax.set(title=f"t = {t[k]:g}", aspect="equal", xlim=(-3.8, 3.8), ylim=(-2.8, 2.8))
figure.savefig("bridge.png", dpi=90)
