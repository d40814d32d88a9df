"""A sweep's folder: a numbered folder for each job that it has ever run, and a list of today's."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, Literal

import filelock

from nsb.compat.migration import is_on, migrate
from nsb.errors import DataError, StorageError
from nsb.runs.folder import RunFolder, flatten
from nsb.storage import read_json, write_json

JOB_FORMAT, LIST_FORMAT = "nsb-sweep-job", "nsb-sweep"
VERSION = 4
_NOTE, _LIST = "job.json", "sweep.json"

_HOW = re.compile(
    r"(stages|overwrite|callbacks|logger|trainer|hardware\.(accelerator|devices)|"
    r"(simulate\.)?workers)(\.|$)"
)
"""These keys say how a job is run, and not which job it is."""
_NOT_TRAINING = "simulate", "improve", "plant"


@dataclass(frozen=True)
class Job:
    """Attributes:
    overrides: Its keys on the command line, with their values as text.
    settings: Its resolved config, unless that failed or an earlier release wrote this.
    label: Its swept keys and their values, as a folder's name.
    state: A job is `unfinished` while it runs, and stays so if its whole sweep is killed.
    """

    overrides: dict[str, str]
    settings: dict[str, Any] | None = None
    label: str = ""
    state: Literal["not started", "unfinished", "done", "failed"] = "not started"
    figures: dict[str, float] = field(default_factory=dict)
    error: str = ""

    @classmethod
    def asked(cls, overrides: Sequence[str], settings: Mapping[str, Any] | None) -> "Job":
        pairs = (override.lstrip("+").partition("=") for override in overrides)
        return cls({key: value for key, _, value in pairs}, _as_json(settings))

    @classmethod
    def read(cls, folder: Path) -> "Job":
        stored = read_json(folder / _NOTE, JOB_FORMAT, VERSION)
        try:
            stored.setdefault("state", "failed" if stored["error"] else "done")
            return cls(**{f.name: stored[f.name] for f in fields(cls) if f.name in stored})
        except (KeyError, TypeError) as error:
            raise DataError(f"{folder / _NOTE}: an entry is missing ({error}).") from error

    def write(self, folder: Path) -> None:
        write_json(folder / _NOTE, asdict(self) | {"format": JOB_FORMAT, "version": VERSION})


@dataclass(frozen=True)
class Sweep:
    """The jobs of the latest command by their folders, and the keys that it sweeps."""

    root: Path
    keys: list[str]
    jobs: dict[str, Job]

    @classmethod
    def read(cls, root: Path) -> "Sweep":
        stored, jobs = read_json(root / _LIST, LIST_FORMAT, VERSION), {}
        for name in stored["folders"]:
            with suppress(DataError):  # The user may have deleted it.
                jobs[name] = Job.read(root / name)
        return cls(root, stored["keys"], jobs)

    def write_list(self) -> None:
        content = {"keys": self.keys, "folders": list(self.jobs)}
        write_json(self.root / _LIST, content | {"format": LIST_FORMAT, "version": VERSION})

    def left_out(self) -> int:
        """Count the jobs that only earlier commands asked for."""
        return sum(note.parent.name not in self.jobs for note in self.root.glob(f"*/{_NOTE}"))


@contextmanager
def locked(root: Path) -> Iterator[None]:
    """Take turns at handing out folders and at writing the table."""
    lock = filelock.FileLock(root / ".lock")
    try:
        root.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        raise StorageError(f"Cannot write to {root}: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()


def find_folders(root: Path, jobs: Sequence[Job], taken: Sequence[str]) -> list[str]:
    """Give each job the folder that has its settings, or else the lowest number that is free."""
    marked = {path.parent for name in (_NOTE, "config.yaml") for path in root.glob(f"*/{name}")}
    free = [_Earlier(path) for path in sorted(marked) if path.name not in taken]
    found: dict[int, str] = {}
    # Jobs may differ only in how they are run. Then each goes back to the folder that it had.
    for as_typed in True, False:
        for index, job in enumerate(jobs):
            candidates = (each for each in free if not as_typed or each.was_typed_as(job))
            if index not in found and (same := next((c for c in candidates if c.holds(job)), None)):
                found[index] = same.path.name
                free.remove(same)
    used = {*taken, *(path.name for path in marked)}
    numbers = (name for name in map(str, count()) if name not in used)
    return [found.get(index) or next(numbers) for index in range(len(jobs))]


def job_label(job: Job, keys: Sequence[str]) -> str:
    """Return `KEY=VALUE,KEY=VALUE`, with the many digits of a sampled value cut."""
    values = {key: job.overrides[key].strip("'\"") for key in keys if key in job.overrides}
    text = ",".join(f"{key}={value}" for key, value in values.items())
    return folder_name(re.sub(r"\d+\.\d{7,}", lambda number: f"{float(number[0]):.6g}", text))


def folder_name(text: str) -> str:
    safe = re.sub(r"[^][\w.,=+-]", "_", text).lstrip(".")
    return safe.encode()[:200].decode(errors="ignore")


@dataclass(frozen=True)
class _Earlier:
    """A job's folder. Earlier releases left a config and no note if the job was killed."""

    path: Path

    def was_typed_as(self, job: Job) -> bool:
        return self._note is not None and self._note.overrides == job.overrides

    def holds(self, job: Job) -> bool:
        stored, asked = self._config or (self._note or Job({})).settings, job.settings
        if not stored or not asked:
            return self.was_typed_as(job)
        if not self._config:
            return _same(stored, asked)
        # This spares most pairs of a large sweep the migration.
        if stored.get("seed") != asked.get("seed") or "solver" not in asked:
            return False
        old, new = migrate(stored, asked, (self.path / "solution.ckpt").exists(), False)
        return _same(old, {key: value for key, value in new.items() if key not in _NOT_TRAINING})

    @cached_property
    def _note(self) -> Job | None:
        with suppress(DataError):
            return Job.read(self.path)
        return None

    @cached_property
    def _config(self) -> dict[str, Any] | None:
        with suppress(DataError):
            return _as_json(RunFolder(self.path).config())
        return None


def _same(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> bool:
    """A stored config also has digests, and may lack keys that came with a later release."""
    before, after = flatten({k: v for k, v in stored.items() if k in asked}), flatten(asked)
    changed = [key for key in before if before[key] != after.get(key)]
    changed += [key for key in after if key not in before and is_on(key, after[key])]
    return all(map(_HOW.match, changed))


def _as_json(settings: Any) -> Any:
    """JSON has no infinite numbers, so they become text."""
    return json.loads(json.dumps(settings, default=str), parse_constant=str)
