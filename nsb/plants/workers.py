"""Spreading independent jobs over local processes, through joblib, or over a Dask cluster."""

import logging
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any, TypeVar

import cloudpickle
import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from nsb.errors import ConfigError
from nsb.plants.base import PlantError

Job = TypeVar("Job")
Result = TypeVar("Result")

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_WAITING = 1024
"""How many jobs wait at a Dask scheduler, so that a worker that joins later finds some."""
_RESUME = "The finished runs are saved. Repeat the command to resume."
_DIED = (
    "A worker process died during a run, for example from a crash of the simulation, LAMMPS's "
    f"`quit` or a lack of memory. {_RESUME}"
)


def spread(
    function: Callable[[Job], Result], jobs: Iterable[Job], workers: int | str
) -> Generator[Result, None, None]:
    """Yield `function(job)` for each job, in the order in which they finish.

    `workers` is a number of processes, or the address of a Dask scheduler. No job runs in this
    process. Jobs and results travel by pickle, so the workers need no shared file system.
    """

    # A local function travels by value, and its job as bytes, so a scheduler need not have nsb.
    def work(parcel: bytes) -> tuple[Any, str | None]:
        try:
            call, job = pickle.loads(parcel)
        except Exception as error:
            return None, repr(error)
        return call(job), None

    parcels = (_pack(function, job) for job in jobs)
    run: Any = _on_dask if isinstance(workers, str) else _on_processes
    for result, unreadable in run(work, parcels, workers):
        if unreadable:
            raise ConfigError(
                f"workers: a worker cannot load its job ({unreadable}). Each needs the same nsb, "
                "and the modules of your plant."
            )
        yield result


def _pack(*content: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(content))
    except Exception as error:  # An object's own `__reduce__` may raise anything.
        raise ConfigError(
            f"workers: the plant or its controller cannot be sent to another process ({error}). "
            "Open ports and files in `reset`, or use one worker."
        ) from error


def _on_processes(work: Any, parcels: Iterator[bytes], count: int) -> Iterator[Any]:
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        # With n_jobs=1 joblib would stay in this process, so `pre_dispatch` keeps the count.
        parallel = joblib.Parallel(
            max(count, 2), return_as="generator_unordered", batch_size=1, pre_dispatch=count
        )
        try:
            yield from parallel(joblib.delayed(work)(parcel) for parcel in parcels)
        except TerminatedWorkerError as error:
            raise PlantError(_DIED) from error


def _on_dask(work: Any, parcels: Iterator[bytes], address: str) -> Iterator[Any]:
    """Dask repeats a lost worker's job elsewhere. One that kills each does not stop the others."""
    distributed, killed = _import_dask(), None
    with _connect(distributed, address) as client:
        if not client.nthreads():
            log.info("Waiting for a worker to join the Dask scheduler at %s.", address)

        def submit(count: int) -> list[Any]:
            return [client.submit(work, parcel, pure=False) for parcel in islice(parcels, count)]

        finished = distributed.as_completed(submit(_WAITING))
        for future in finished:
            try:
                result = future.result()
            except distributed.KilledWorker as error:
                killed = error
            except CancelledError as error:
                raise PlantError(f"The Dask scheduler at {address} was lost. {_RESUME}") from error
            else:
                yield result
            future.release()  # Or else a worker's death would have its finished runs repeated.
            finished.update(submit(1))
    if killed:
        raise PlantError(_DIED) from killed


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
