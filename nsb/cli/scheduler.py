"""Waiting for the jobs that submitit has queued.

Hydra's launcher gives up at the first job that is lost, while the others still run. And submitit
asks `sacct`, which never lists a task that was cancelled before it started, so it waits for ever.
"""

import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

_POLL, _ASK, _LAG = 0.5, 20.0, 10.0
"""Seconds between looks at the files and at Slurm's queue, and that a shared disk may be behind."""


@contextmanager
def waiting_for_all(launcher: object) -> Iterator[bool]:
    """Tell whether the launcher is submitit's. If so, it ends only once all its jobs have."""
    if "submitit" not in type(launcher).__module__:
        yield False
        return
    from submitit import Executor, SlurmJob

    submit = Executor.map_array

    def submit_and_wait(*arguments: Any) -> Any:
        jobs: list[Any] = submit(*arguments)
        _wait(jobs, on_slurm=isinstance(jobs[0], SlurmJob))
        return jobs

    with patch.object(Executor, "map_array", submit_and_wait):
        yield True


def _wait(jobs: Sequence[Any], on_slurm: bool) -> None:
    array = jobs[0].job_id.partition("_")[0]
    # Jobs that went to another cluster never show in this one's queue.
    listed, asked = on_slurm and _is_queued(array), time.monotonic()
    while not all(job.done() for job in jobs):
        time.sleep(_POLL)
        if listed and time.monotonic() > asked + _ASK:
            if _is_queued(array) is False:
                break
            asked = time.monotonic()

    def lost() -> list[str]:
        return [job.job_id for job in jobs if not job.paths.result_pickle.exists()]

    if on_slurm and lost():
        time.sleep(_LAG)
    if lost():
        logs = jobs[0].paths.folder.parent
        raise ChildProcessError(f"No result came from job {', '.join(lost())}. See {logs}.")


def _is_queued(array: str) -> bool | None:
    """Return None if Slurm does not answer."""
    command = ["squeue", "--me", "--all", "--noheader", "--format=%F"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    return array in answer.stdout.split()
