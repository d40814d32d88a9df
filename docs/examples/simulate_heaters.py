"""Writes data/heaters.csv: a simulated log of two heaters that warm each other's sensor."""

from pathlib import Path

import numpy as np

rng = np.random.default_rng(0)
t, temperature, power = 0.0, np.full(2, 20.0), np.zeros(2)
lines = ["Time (sec),Heater 1 (%),Heater 2 (%),Temperature 1 (degC),Temperature 2 (degC)"]
for _ in range(1500):
    power = np.where(rng.random(2) < 0.03, rng.choice([0, 25, 50, 75, 100], 2), power)
    read = temperature + 0.05 * rng.normal(size=2)
    lines.append(f"{t:.2f},{power[0]:.0f},{power[1]:.0f},{read[0]:.2f},{read[1]:.2f}")
    dt = rng.uniform(0.9, 1.2)
    rate = (
        [0.004, 0.003] * power + (20 - temperature) / 150 + (temperature[::-1] - temperature) / 500
    )
    t, temperature = t + dt, temperature + dt * rate + 0.04 * dt**0.5 * rng.normal(size=2)
(Path(__file__).parents[2] / "data" / "heaters.csv").write_text("\n".join(lines) + "\n")
