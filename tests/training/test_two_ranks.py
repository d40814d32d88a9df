"""After one step of plain gradient descent, equal weights mean equal gradients."""

import pytest
import torch
from lightning.pytorch.strategies import DDPStrategy

from nsb.training.checkpoint import read_checkpoint
from support import SMOKE, custom, relaxation, run_job


def descent(key, rate):
    return f"~{key}", f"+{key}={{_target_:torch.optim.SGD,_partial_:true,lr:{rate}}}"


@pytest.mark.parametrize("module", ["dynamics", "bridge_pinn"])
def test_two_ranks_take_the_step_that_one_takes(tmp_path, module, monkeypatch):
    if module == "dynamics":
        # Forked ranks need not import again. test_cluster.py spawns this module's.
        forked = {"start_method": "fork"}
        monkeypatch.setattr("nsb.training.fit.DDPStrategy", lambda **k: DDPStrategy(**k | forked))
        keys = *custom(tmp_path / "log.npz", relaxation(10, 30)), "stages=[dynamics]"
        key, budgets = "optimizer", ["learning.budget"]
    else:
        keys = "+experiment=two_peaks", "stages=[bridge]", "grid.judge=false"
        key, budgets = "solver.optimizer", ["solver.budget"]
    one_step = [f"{budget}={{epochs:1,steps:1}}" for budget in budgets]
    weights = []
    for devices, rate in (1, 0.0), (1, 0.1), (2, 0.1):
        folder = tmp_path / str(len(weights))
        hardware = f"hardware.devices={devices}", "hardware.precision=64"
        run_job("train", folder, *keys, SMOKE, *one_step, *descent(key, rate), *hardware)
        stored = read_checkpoint(folder / f"{module}.ckpt")["state_dict"]
        weights.append(
            torch.cat(
                [part.flatten() for name, part in stored.items() if name.startswith("network.")]
            )
        )
    start, one, two = (each.nan_to_num() for each in weights)  # The gap is not known yet.
    assert (one - start).norm() > 1e-4
    assert (two - one).norm() < 1e-6 * (one - start).norm()
