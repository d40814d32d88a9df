"""Runs on a real Dask cluster, whose workers are processes on the loopback address."""

import os
import signal
import socket
import threading
import time

import numpy as np
import pytest

from nsb.errors import ConfigError
from nsb.plants.base import PlantError
from nsb.plants.campaign import Campaign, Episode
from nsb.plants.steps import RandomSteps
from nsb.plants.user import UserPlant
from nsb.plants.workers import spread

dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")


def campaign(folder, workers, fatal_seed=None):
    """Six runs of an integrator. The first attempt at `fatal_seed` kills its process."""
    folder.mkdir()

    class Integrator:
        control_names = ("u",)

        def reset(self, seed):
            self.x, first = float(seed), not any(folder.glob(f"begun-{seed}-*"))
            (folder / f"begun-{seed}-{os.getpid()}").touch()
            if first and seed == fatal_seed:
                time.sleep(1)  # A real run is long, and the one before it has been sent by then.
                os.kill(os.getpid(), signal.SIGKILL)

        def observe(self):
            return self.x

        def hold(self, u, duration):
            self.x += u[0] * duration

    steps = RandomSteps([-1], [1], [1, 2])
    episodes = [Episode(steps, seed, folder / f"{seed}.npz") for seed in range(6)]
    runs = Campaign(UserPlant(Integrator(), Integrator), np.arange(5.0), workers)
    return lambda: np.stack([record.x for record in runs.run(episodes)])


def test_a_lost_dask_worker_loses_only_its_current_run(tmp_path):
    where = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster:
        found = campaign(tmp_path / "dask", cluster.scheduler_address, fatal_seed=4)()
    assert np.array_equal(found, campaign(tmp_path / "here", 1)())
    attempts = [file.name.split("-")[1:] for file in tmp_path.glob("dask/begun-*")]
    assert sorted(int(seed) for seed, _ in attempts) == [0, 1, 2, 3, 4, 4, 5]
    assert str(os.getpid()) not in {process for _, process in attempts}


@pytest.fixture
def threads():
    """A cluster in this process, with no worker yet."""
    where = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, **where
    ) as cluster:
        yield cluster


def test_jobs_wait_for_a_lone_dask_worker_and_run_there(threads):
    threading.Timer(0.3, threads.scale, [1]).start()
    found = spread(lambda _: threading.get_ident(), range(3), threads.scheduler_address)
    assert len(set(found) - {threading.get_ident()}) == 1


def test_a_job_that_cannot_travel_is_refused(threads):
    class Unknown:
        def __reduce__(self):
            return __import__, ("no_such_rig",)

    threads.scale(1)
    for workers in 2, threads.scheduler_address:
        with pytest.raises(ConfigError, match=r"cannot be sent.*lock"):
            list(spread(bool, [threading.Lock()], workers))
    with pytest.raises(ConfigError, match=r"a worker cannot load.*no_such_rig"):
        list(spread(bool, [Unknown()], threads.scheduler_address))


def test_a_scheduler_that_is_lost_is_named(threads):
    threading.Timer(0.5, threads.close).start()
    with pytest.raises(PlantError, match=r"scheduler at .* was lost"):
        list(spread(abs, range(2), threads.scheduler_address))


def test_a_run_that_kills_every_dask_worker_is_named_after_the_others_are_done():
    where, done = {"host": "127.0.0.1", "dashboard_address": None}, []
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **where) as cluster,
        pytest.raises(PlantError, match="worker process died"),
    ):
        done.extend(spread(lambda job: job or os._exit(1), range(9), cluster.scheduler_address))
    assert len(done) >= 7  # Dask may also blame the job that waits behind it.


def test_a_local_worker_that_dies_is_named_and_the_runs_resume(tmp_path):
    run = campaign(tmp_path / "local", 2, fatal_seed=5)
    with pytest.raises(PlantError, match="worker process died"):
        run()
    assert list(tmp_path.glob("local/*.npz"))
    assert run()[:, 0, 0].tolist() == list(range(6))


def test_an_address_with_no_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("nsb.plants.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(ConfigError, match="no Dask scheduler answers"):
            campaign(tmp_path / "none", f"tcp://127.0.0.1:{unused.getsockname()[1]}")()
