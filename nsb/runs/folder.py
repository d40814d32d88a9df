"""The run folder: its files, and the rules that keep a second command from spoiling it."""

import shutil
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import filelock
import yaml

from nsb.compat.migration import is_on, migrate
from nsb.errors import DataError, NewerFormatError, StorageError
from nsb.storage import (
    check_size,
    check_version,
    read_json,
    read_members,
    write_json,
    write_text,
    writing_in,
)

FORMAT, METRICS_FORMAT = "nsb-run", "nsb-metrics"
VERSION = 6
STAGES = ("dynamics", "bridge", "evaluate")

_KEYS = {
    "dynamics": (
        *("seed", "data_digest", "model_digest", "data.periodic"),
        *("dynamics", "learning", "optimizer", "hardware.precision"),
    ),
    "bridge": ("problem", "samples_digest", "python", "caution", "grid", "solver"),
    "evaluate": ("evaluate",),
}
_FILES = {
    "dynamics": ("dynamics.ckpt", "dynamics_data.npz", "tensorboard/dynamics", "csv/dynamics"),
    "bridge": (
        "grid.npz",
        "bridge_*.ckpt",
        "solution.ckpt",
        "open_loop",
        "tensorboard/bridge_*",
        "csv/bridge_*",
    ),
    "evaluate": ("report.html", "tensorboard/summary"),
}
_RESULTS = {
    "dynamics": ("dynamics.ckpt",),
    "bridge": ("problem.npz", "solution.ckpt"),
    "evaluate": (),
}
_SECTIONS = {
    "dynamics": ("dynamics",),
    "bridge": ("bridge",),
    "evaluate": ("closed_loop", "verdict"),
}


@dataclass(frozen=True)
class RunFolder:
    """A `scratch` folder is deleted with its run, so no report is drawn there unasked."""

    path: Path
    scratch: bool = False

    @classmethod
    def temporary(cls) -> "RunFolder":
        """Return a new folder, which is deleted with this object."""
        folder = cls(Path(mkdtemp(prefix="nsb-")), scratch=True)
        weakref.finalize(folder, shutil.rmtree, folder.path, ignore_errors=True)
        return folder

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Hold the folder. The system lets go of it if this process dies."""
        lock = filelock.FileLock(self / ".lock", blocking=False)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout as error:
            raise StorageError(f"{self.path} is in use by another command.") from error
        except OSError as error:
            raise StorageError(f"Cannot write to {self.path}: {error.strerror}.") from error
        try:
            for leftover in self.path.glob(".*.partial"):
                leftover.unlink()
            with writing_in(self.path):
                yield
        finally:
            lock.release()

    def config(self) -> dict[str, Any]:
        """Return the resolved config as plain data. Nothing in it is interpolated or built."""
        path = self / "config.yaml"
        if not path.is_file():
            raise DataError(f"{self.path} is not a run folder: it has no config.yaml.")
        check_size(path)
        try:
            content = yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        except yaml.YAMLError as error:
            raise DataError(f"{path} is damaged or is not plain YAML ({error}).") from error
        # The marks come last, so a truncated file has none.
        return check_version(path, content, FORMAT, VERSION)

    def metrics(self) -> dict[str, Any]:
        path = self / "metrics.json"
        blank = {"format": METRICS_FORMAT, "version": VERSION}
        try:
            return read_json(path, METRICS_FORMAT, VERSION) if path.exists() else blank
        except NewerFormatError:
            raise
        except DataError as error:
            raise DataError(
                f"{error} Delete it and repeat the run's command, which keeps finished trainings."
            ) from error

    def record(self, **sections: Any) -> None:
        write_json(self / "metrics.json", self.metrics() | sections | {"version": VERSION})

    def plant(self, name: str) -> Path:
        """Return the folder of the runs on this plant."""
        return self / "plants" / Path(name).name

    def done(self, stage: str) -> bool:
        return _SECTIONS[stage][0] in self.metrics()

    @property
    def lacks_report(self) -> bool:
        return self.done("evaluate") and not (self / "report.html").exists()

    def require_policy(self) -> None:
        self.config()
        if not self.done("bridge"):
            raise DataError(f"{self.path} has no policy yet. Run its command again to resume it.")

    def adopt(
        self, config: Mapping[str, Any], stages: Sequence[str], overwrite: bool
    ) -> dict[str, Any]:
        """Store `config` and return it. Outdated or damaged work is refused or overwritten."""
        self._mend(stages if overwrite else ())
        if (self / "config.yaml").exists():
            stored, config = migrate(self.config(), config, self.done("bridge"), overwrite)
            changes = {stage: _changed(stored, config, stage) for stage in STAGES}
            first = next((s for s in STAGES if changes[s] or (overwrite and s in stages)), None)
            outdated = STAGES[STAGES.index(first) :] if first else ()
            if first and not overwrite and any(self._files(s) or self.done(s) for s in outdated):
                raise StorageError(
                    f"{self.path} holds a run with another {', '.join(changes[first][:6])}. Choose "
                    f"another folder (hydra.run.dir), or set overwrite=true to redo it from "
                    f"`{first}` on."
                )
            self._discard(outdated)
        elif taken := [file for stage in STAGES for file in self._files(stage)]:
            raise StorageError(f"{self.path} is not a run folder, but holds {taken[0].name}.")
        self.metrics()
        marked = {**config, "format": FORMAT, "version": VERSION}
        write_text(
            self / "config.yaml",
            yaml.safe_dump(marked, sort_keys=False, allow_unicode=True, default_flow_style=None),
        )
        return marked

    def copy_to(self, path: Path, overwrite: bool) -> "RunFolder":
        """Copy the whole run. What `path` holds is replaced only if it is a run, and last."""
        copy, place = RunFolder(path), path.resolve()
        if place == (own := self.path.resolve()):
            return copy
        if place.is_relative_to(own) or own.is_relative_to(place):
            raise StorageError(f"Cannot save to {path}: it holds this run, or lies inside it.")
        taken = path.exists() and not (path.is_dir() and not any(path.iterdir()))
        if taken and not (copy / "config.yaml").is_file():
            raise StorageError(f"{path} exists, and is not a run folder.")
        if taken and not overwrite:
            raise StorageError(f"{path} holds a run. Choose another, or pass overwrite=True.")
        if taken:
            copy.config()
        try:
            place.parent.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(".partial", f".{place.name}.", place.parent) as scratch:
                new = shutil.copytree(own, Path(scratch, "new"), ignore=lambda *_: [".lock"])
                with copy.lock():
                    shutil.copymode(place, new)  # A temporary run is its owner's alone.
                    place.rename(Path(scratch, "old"))
                    new.rename(place)
        except StorageError:
            raise
        except OSError as error:
            raise StorageError(f"Cannot save to {path}: {error.strerror or error}.") from error
        return copy

    def _mend(self, redone: Sequence[str]) -> None:
        """Refuse a damaged file, unless the stage that made it is to be `redone`."""
        if not (self / "config.yaml").exists():
            return
        if (fault := _fault(self.config)) is not None:
            if _fault(self.metrics) or not self.done("dynamics"):
                raise DataError(f"{fault} Choose another folder, or delete this one.")
            # Nothing tells any more what the files were made with.
            first = next((stage for stage in STAGES if self._files(stage)), "bridge")
            self._allow(first, redone, fault)
            self._discard(STAGES)
            (self / "config.yaml").unlink()
            return
        if redone and _fault(self.metrics):
            (self / "metrics.json").unlink()
        for index, stage in enumerate(STAGES):
            for file in self._needed(stage):
                if fault := _fault(lambda file=file: deque(read_members(file), maxlen=0)):
                    self._allow(stage, redone, fault)
                    self._discard(STAGES[index:])
                    return

    def _allow(self, stage: str, redone: Sequence[str], fault: DataError) -> None:
        if stage not in redone:
            later = ",".join(STAGES[STAGES.index(stage) :])
            raise DataError(
                f"{fault} Restore it from a copy, or redo the run from there on, with "
                f"overwrite=true stages=[{later}]."
            ) from fault

    def _needed(self, stage: str) -> list[Path]:
        """Return the archives that a finished stage is read from, or an unfinished one resumes."""
        held = [file for file in self._files(stage) if file.suffix in (".ckpt", ".npz")]
        if stage == "bridge" and held:
            held += self.path.glob("functions.npz")
        if not (section := self.metrics().get(_SECTIONS[stage][0])):
            return held
        results = [self / name for name in _RESULTS[stage]]
        results += [self / "grid.npz"] * (section.get("solver") == "grid")
        return results + [file for file in held if file.suffix == ".npz"]

    def _files(self, stage: str) -> list[Path]:
        return [file for pattern in _FILES[stage] for file in self.path.glob(pattern)]

    def _discard(self, stages: Sequence[str]) -> None:
        if not stages:
            return
        gone = {section for stage in stages for section in _SECTIONS[stage]}
        if "bridge" in stages and (self.done("bridge") or self._files("bridge")):
            gone.add("plants")
            # Runs on a plant are still good as data, and the user may rely on an export or a
            # figure, so these are only set aside.
            for runs in list(self.path.glob("plants/*/policy")):
                runs.rename(unused(runs.parent, "earlier"))
            aside = unused(self.path, "earlier")
            for file in [*self.path.glob("export/policy.*"), *self.path.glob("figures/*.pdf")]:
                (aside / file.parent.name).mkdir(parents=True, exist_ok=True)
                file.rename(aside / file.relative_to(self.path))
            shutil.rmtree(self.path / "tensorboard" / "hparams", ignore_errors=True)
        write_json(
            self / "metrics.json", {k: v for k, v in self.metrics().items() if k not in gone}
        )
        for file in (file for stage in stages for file in self._files(stage)):
            shutil.rmtree(file) if file.is_dir() else file.unlink()


def _fault(read: Callable[..., object]) -> DataError | None:
    try:
        read()
    except NewerFormatError:
        raise
    except DataError as error:
        return error
    return None


def unused(folder: Path, stem: str) -> Path:
    return next(path for n in count(1) if not (path := folder / f"{stem}-{n}").exists())


def _changed(old: Mapping[str, Any], new: Mapping[str, Any], stage: str) -> list[str]:
    before, after = flatten(old), flatten(new)
    keys = [key for key in before if before[key] != after.get(key)]
    keys += [key for key in after if key not in before and is_on(key, after[key])]
    return [k for k in keys if any(k == p or k.startswith(f"{p}.") for p in _KEYS[stage])]


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the leaves of nested mappings by their dotted keys."""
    leaves: dict[str, Any] = {}
    for key, value in tree.items():
        nested = isinstance(value, Mapping)
        leaves |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return leaves
