"""Runs on a real Dask cluster, whose workers are processes on the loopback address."""

import os
import signal
import socket
import time

import numpy as np
import pytest

from nsb.errors import ConfigError
from nsb.plants.base import PlantError
from nsb.plants.campaign import Campaign, Episode
from nsb.plants.steps import RandomSteps
from nsb.plants.user import UserPlant

distributed = pytest.importorskip("distributed")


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
