"""Many runs of a plant, resumably. Each finished run is one file."""

import dataclasses
import json
import logging
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from nsb.data.record import Record, read_record, write_record
from nsb.dynamics.loop import close_loop
from nsb.errors import ConfigError, NsbError, StorageError
from nsb.md.frame import Frame, write_gsd
from nsb.md.protocols.base import SetPointProtocol
from nsb.plants.base import Plant, PlantError
from nsb.plants.run_conditions import RunConditions
from nsb.plants.workers import spread

log = logging.getLogger(__name__)

_WORDS = {"rate_or_levels": "rate limit or set of levels", "parameters": "range of parameters"}


@dataclass(frozen=True)
class Episode:
    """One run: where its trajectory goes and, if wanted, its first and last frame."""

    protocol: SetPointProtocol
    seed: int
    path: Path
    frames_path: Path | None = None


@dataclass(frozen=True)
class _Finished:
    """A run on its way from a worker to the process that writes the files."""

    record: Record
    path: Path
    frames: list[Frame]
    frames_path: Path | None

    def write(self) -> None:
        if self.frames and self.frames_path:
            write_gsd(self.frames_path, self.frames)
        write_record(self.path, self.record)


@dataclass(frozen=True)
class Campaign:
    """Runs of one plant, which are measured and steered at `times`, (k,).

    Attributes:
        workers: A number of processes, or the address of a Dask scheduler. None is one process for
            each core if the plant's runs are independent, and otherwise one.
    """

    plant: Plant
    times: np.ndarray
    workers: int | str | None = None
    conditions: RunConditions = field(default_factory=RunConditions)

    def run(self, episodes: Sequence[Episode]) -> list[Record]:
        """Run the episodes that have no file yet, close the plant, and return all the records."""
        with _exit_at_sigterm(), self.plant as plant:
            for episode in episodes:
                if changed := self.changes(episode):
                    raise StorageError(
                        f"{episode.path} was made with another {' and '.join(changed)}. "
                        "Choose another output folder; nothing was changed."
                    )
            pending = [episode for episode in episodes if not episode.path.exists()]
            if kept := len(episodes) - len(pending):
                log.info("%d of %d runs on %s are there already.", kept, len(episodes), plant.name)
            if pending:
                plant.prepare(self.times)
                self._run_all(pending, len(episodes))
        return [read_record(episode.path) for episode in episodes]

    def changes(self, episode: Episode) -> list[str]:
        """Name the settings in which the episode's file, if it has one, differs from these."""
        if not episode.path.exists():
            return []
        record = read_record(episode.path)
        stored, wanted = _set_values(record.origin), self._identity(episode)
        changed = [
            _WORDS.get(key, key) for key in wanted if stored.get(key) != _set_values(wanted[key])
        ] or self.plant.outdated(record.origin)
        t, times = record.t, self.times
        if stored.get("ended"):  # It may have ended between two updates.
            t, times = t[:-1], times[:-1][: len(t) - 1]
        if t.shape != times.shape or not np.allclose(t, times):
            changed.append("times")
        states, controls = set(self.plant.read_states), self.plant.control_names
        alike = states <= set(record.state_names) and controls == record.control_names
        return changed or ([] if alike else ["set of names"])

    def _run_all(self, pending: Sequence[Episode], total: int) -> None:
        plant, failures = self.plant, list[str]()
        wanted = takewhile(lambda _: plant.independent or not failures, pending)
        workers = self.workers or (joblib.cpu_count() if plant.independent else 1)
        if workers == 1 and not plant.may_exit:
            results = (self._attempt(episode) for episode in wanted)
        else:
            results = spread(self._attempt_on_a_copy, wanted, workers)
        done = total - len(pending)
        with tqdm(desc=plant.name, total=total, initial=done, unit="run") as bar, closing(results):
            for result in results:
                if isinstance(result, str):
                    failures.append(result)
                else:
                    result.write()
                    done += 1
                bar.update()
        if failures:
            raise PlantError(
                "\n".join(failures[:5]) + f"\n{done} of {total} runs are finished and saved. "
                "Repeat the command to resume."
            )

    def _attempt_on_a_copy(self, episode: Episode) -> _Finished | str:
        with self.plant:
            return self._attempt(episode)

    def _attempt(self, episode: Episode) -> _Finished | str:
        """Return the run, or the cause of its failure. A wrong setting would fail every run."""
        single = _Single(self.plant)
        try:
            return self._record(episode, single)
        except (StorageError, ConfigError):
            raise
        except NsbError as error:
            return f"{episode.path.name}, seed {episode.seed}, at t = {single.t:g}: {error}"

    def _record(self, episode: Episode, single: "_Single") -> _Finished:
        plant, schedule = self.plant, episode.protocol.schedule(episode.seed)
        parameters, interval = self.conditions.draw(episode.seed), self.times[1] - self.times[0]
        held = None

        def policy(t: float, x: np.ndarray) -> np.ndarray:
            nonlocal held
            measured = parameters | dict(zip(plant.state_names, x[0], strict=True))
            asked = np.array(schedule(t, measured), float)
            held = plant.admit(self.conditions.admit(plant.control_names, asked, held, interval))
            return held[None]

        plant.reset(episode.seed, **{k: v for k, v in parameters.items() if plant.takes(k)})
        found, k = close_loop(single, policy, self.times), single.holds
        extra, frames = plant.finish()
        origin = _set_values(self._identity(episode)) | extra
        origin |= {"ended": True} if plant.ended else {}
        x: np.ndarray = found.x[0, : k + 1].astype(plant.precision)
        t, u = np.append(found.t[:k], found.t[k] - plant.unused), found.u[0, :k]
        record = Record(t, x, u, plant.state_names, plant.control_names, origin)
        return _Finished(record, episode.path, frames, episode.frames_path)

    def _identity(self, episode: Episode) -> dict[str, Any]:
        """Return what determines a run, as the plain data that its file records."""
        identity = self.plant.identity() | {"protocol": episode.protocol, "seed": episode.seed}
        text = json.dumps(identity | self.conditions.identity(episode.seed), default=_describe)
        return dict(json.loads(text, parse_constant=str))


class _Single:
    """A plant as a batch of one."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self.t, self.holds = plant, 0.0, 0

    def observe(self) -> np.ndarray:
        return self._plant.observe()[None]

    def advance(self, t: float, u: np.ndarray, duration: float) -> None:
        if not self._plant.ended:
            # A difference of times is off by rounding, and a plant may count steps in it.
            self._plant.hold(u[0], float(f"{duration:.10g}"))
            self.t, self.holds = t + duration, self.holds + 1


@contextmanager
def _exit_at_sigterm() -> Iterator[None]:
    """By default the signal ends the process at once, and a rig would keep its last control."""
    main = threading.current_thread() is threading.main_thread()
    if ours := main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _describe(settings: Any) -> dict[str, Any]:
    if not dataclasses.is_dataclass(settings):
        return {"kind": type(settings).__name__, **vars(settings)}
    fields = [each.name for each in dataclasses.fields(settings) if each.compare]
    return {"kind": type(settings).__name__, **{name: getattr(settings, name) for name in fields}}


def _set_values(tree: Any) -> Any:
    """Drop what is None, so that a run outlives a release that adds an optional setting."""
    if isinstance(tree, dict):
        return {key: _set_values(value) for key, value in tree.items() if value is not None}
    return list(map(_set_values, tree)) if isinstance(tree, list) else tree
