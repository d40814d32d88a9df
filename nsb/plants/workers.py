"""Spreading independent jobs over local processes or a Dask cluster, through joblib."""

from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack
from typing import Any, TypeVar

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from nsb.errors import ConfigError
from nsb.plants.base import PlantError

Job = TypeVar("Job")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10


def spread(
    function: Callable[[Job], Result], jobs: Iterable[Job], workers: int | str
) -> Generator[Result, None, None]:
    """Yield `function(job)` for each job, in the order in which they finish.

    `workers` is a number of processes, or the address of a Dask scheduler. Dask gives the job of
    a lost worker to another one. Jobs and results travel by pickle, so the workers need no shared
    file system.
    """
    lost: type[Exception] = TerminatedWorkerError
    with ExitStack() as stack:
        if isinstance(workers, str):
            distributed = _import_dask()
            stack.enter_context(_connect(distributed, workers))
            stack.enter_context(joblib.parallel_config("dask", wait_for_workers_timeout=0))
            # Jobs wait at the scheduler, so that a worker that joins later finds some.
            count, ahead, lost = -1, 1024, distributed.KilledWorker
        else:
            stack.enter_context(joblib.parallel_config("loky", inner_max_num_threads=1))
            count = ahead = workers
        parallel = joblib.Parallel(
            count, return_as="generator_unordered", batch_size=1, pre_dispatch=ahead
        )
        try:
            yield from parallel(joblib.delayed(function)(job) for job in jobs)
        except lost as error:
            raise PlantError(
                "A worker process died during a run, for example from a crash of the simulation "
                "or a lack of memory. The finished runs are saved. Repeat the command to resume."
            ) from error


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise ConfigError(
            "workers is the address of a Dask scheduler, but Dask is not installed. Run: "
            "pip install 'nsb[dask]'"
        ) from None
    return distributed


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ConfigError(f"workers: no Dask scheduler answers at {address} ({error}).") from error
