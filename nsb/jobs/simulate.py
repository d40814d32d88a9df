"""Generating an experiment's trajectories."""

from pathlib import Path
from typing import Any

from nsb.config.build import instantiate, validate
from nsb.config.schema import Config
from nsb.control.campaign import Trial, run_trials
from nsb.errors import ConfigError
from nsb.jobs.particles import build_campaign, worker_count
from nsb.problem.problem import update_times


def run(settings: dict[str, Any], _: Path) -> dict[str, float]:
    config = validate(Config, settings, "")
    horizon, interval = config.problem.horizon, config.problem.control_interval
    if config.particles is None or horizon is None or interval is None:
        raise ConfigError(
            "Simulating needs particles, problem.horizon and problem.control_interval."
        )
    campaign = build_campaign(
        config.particles, config.engine, update_times(horizon, interval), True
    )
    batches, output = config.particles.batches, Path(config.simulate.output)
    trials = []
    for name in config.simulate.batches or batches:
        if name not in batches:
            raise ConfigError(f"simulate.batches: {name!r} is not among {list(batches)}.")
        batch = batches[name]
        protocol = instantiate(batch.protocol, f"particles.batches.{name}.protocol")
        seeds = range(batch.first_seed, batch.first_seed + batch.count)
        trials += [Trial(protocol, seed, output / f"{name}-{seed:05}.npz") for seed in seeds]
    kept = sum(trial.path.exists() for trial in trials)
    records = run_trials(campaign, trials, worker_count(config.simulate.workers))
    print(f"{len(trials)} trajectories are in {output}, of which {kept} were there already.")
    crystal = config.particles.crystal
    shares = [record.origin["structure"][crystal.structure] for record in records]
    return {"trajectories": len(trials), "crystals": sum(s >= crystal.fraction for s in shares)}
