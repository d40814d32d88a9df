"""Many particle runs, in parallel and resumably. Each finished run is one file."""

import dataclasses
import json
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

from nsb.control.loop import close_loop
from nsb.control.particle_plant import ParticlePlant
from nsb.data.record import Record, read_record, write_record
from nsb.errors import NsbError, StorageError
from nsb.md.engines.base import Engine
from nsb.md.frame import write_gsd
from nsb.md.order import OrderParameters
from nsb.md.protocols.base import SetPointProtocol
from nsb.md.structure import fractions
from nsb.md.system import CONTROL_NAMES, System


@dataclass(frozen=True)
class Campaign:
    """What a set of runs has in common. They are measured and steered at `times`, (k,)."""

    engine: Engine
    system: System
    order: OrderParameters
    times: np.ndarray


@dataclass(frozen=True)
class Trial:
    """One run: where its trajectory goes and, if wanted, its first and last frame."""

    protocol: SetPointProtocol
    seed: int
    path: Path
    frames_path: Path | None = None


def run_trials(campaign: Campaign, trials: Sequence[Trial], workers: int) -> list[Record]:
    """Run the trials that have no file yet, and return the records of all.

    A run that fails spoils no other: its error is raised after the rest have finished.
    """
    for trial in trials:
        if trial.path.exists():
            _check_same(campaign, trial)
    pending = [trial for trial in trials if not trial.path.exists()]
    if pending:
        campaign.engine.version()
        campaign.system.steps(float(campaign.times[1] - campaign.times[0]))
        with parallel_config("loky", inner_max_num_threads=1):
            outcomes = Parallel(workers, return_as="generator_unordered", batch_size=1)(
                delayed(_attempt)(campaign, trial) for trial in pending
            )
            done = len(trials) - len(pending)
            progress = tqdm(outcomes, campaign.engine.name, len(trials), initial=done, unit="run")
            failures = [failure for failure in progress if failure]
        if failures:
            raise NsbError(
                f"{len(failures)} of {len(trials)} runs failed; the others are saved.\n"
                + "\n".join(failures[:5])
            )
    return [read_record(trial.path) for trial in trials]


def _attempt(campaign: Campaign, trial: Trial) -> str | None:
    try:
        _run(campaign, trial)
    except NsbError as error:
        return f"{trial.path.name}: {error}"
    return None


def _run(campaign: Campaign, trial: Trial) -> None:
    names = ParticlePlant.observables(campaign.order)
    schedule = trial.protocol.schedule(trial.seed)

    def policy(t: float, x: np.ndarray) -> np.ndarray:
        return np.array([schedule(t, dict(zip(names, x[0], strict=True)))])

    with closing(campaign.engine.start(campaign.system, trial.seed)) as simulation:
        plant = ParticlePlant(simulation, campaign.system, campaign.order)
        first = simulation.frame()
        rollout = close_loop(plant, policy, campaign.times)
        last = simulation.frame()
    if trial.frames_path:
        write_gsd(trial.frames_path, [first, last])
    origin = _identity(campaign, trial)
    origin |= {"engine_version": campaign.engine.version(), "structure": fractions(last)}
    states = rollout.x[0].astype(np.float32)
    write_record(trial.path, Record(rollout.t, states, rollout.u[0], names, CONTROL_NAMES, origin))


def _identity(campaign: Campaign, trial: Trial) -> dict[str, Any]:
    """Return what determines a run, as the plain data that its file records."""
    identity = {
        "system": campaign.system,
        "order": campaign.order,
        "protocol": trial.protocol,
        "seed": trial.seed,
        "engine": campaign.engine.name,
    }
    return dict(json.loads(json.dumps(identity, default=_describe)))


def _describe(settings: Any) -> dict[str, Any]:
    if not dataclasses.is_dataclass(settings):
        return {"kind": type(settings).__name__, **vars(settings)}
    fields = [field.name for field in dataclasses.fields(settings) if field.compare]
    return {"kind": type(settings).__name__, **{name: getattr(settings, name) for name in fields}}


def _set_values(tree: Any) -> Any:
    """Drop what is None, so that a run outlives a release that adds an optional setting."""
    if isinstance(tree, dict):
        return {key: _set_values(value) for key, value in tree.items() if value is not None}
    return list(map(_set_values, tree)) if isinstance(tree, list) else tree


def _check_same(campaign: Campaign, trial: Trial) -> None:
    record = read_record(trial.path)
    stored, wanted = _set_values(record.origin), _set_values(_identity(campaign, trial))
    changed = [key for key, value in wanted.items() if stored.get(key) != value]
    if record.t.shape != campaign.times.shape or not np.allclose(record.t, campaign.times):
        changed.append("times")
    if changed:
        raise StorageError(
            f"{trial.path} was made with another {' and '.join(changed)}. "
            "Choose another output folder; nothing was changed."
        )
