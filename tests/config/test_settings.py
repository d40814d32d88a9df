import re

import pytest
import torch

from nsb.compat.retired import current_solver
from nsb.config.build import instantiate, validate
from nsb.config.schema import Config
from nsb.errors import ConfigError
from nsb.training.checkpoint import read_checkpoint
from support import ROOT, SMOKE, command, custom, relaxation, run_job, settings

EXPERIMENTS = [file.stem for file in sorted((ROOT / "conf" / "experiment").glob("*.yaml"))]


@pytest.mark.parametrize("name", EXPERIMENTS)
@pytest.mark.parametrize("solver", ["pinn", "grid", "paper"])
def test_every_experiment_composes_with_every_solver(name, solver):
    keys = settings("train", f"+experiment={name}", f"solver={solver}", SMOKE)
    assert validate(Config, keys, "").name == name
    assert type(instantiate(current_solver(keys["solver"]), "solver")).__name__.lower() == solver


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("+problem.horizn=2", "problem.horizn: there is no such setting"),
        ("+solver.hiden=[8]", "solver.hiden: there is no such setting. Did you mean hidden"),
        ("+optimizer.rl=1", "optimizer.rl: there is no such setting"),
        ("problem.horizon=-1", "problem.horizon"),
        ("problem.horizon=.nan", "problem.horizon"),
        ("problem.target.cov=[[1,2],[2,1]]", "problem.target.cov is not positive definite"),
        ("problem.target.cov=[[1,0.5],[0,1]]", "problem.target.cov is not symmetric"),
        ("problem.initial.mean=[0.1,0.2,0.3]", "problem.initial.mean has shape (3,)"),
        ("problem.target.mean=[2,0.5]", "problem.target.mean = [2.0, 0.5] lies outside"),
        ("problem.control={low:[1,1],high:[0,2]}", "problem.control.low must lie below"),
        ("problem.control.rest=[0,0,0]", "problem.control"),
        ("problem.target.region.low=[0.1]", "problem.target.region.low has shape (1,)"),
        ("problem.target.region={low:[0.5,null],high:[0.4,1]}", "region.low must lie below"),
        ("problem.target.region.low=[2,null]", "problem.target.region lies outside"),
        ("problem.target.probability=1.5", "problem.target.probability"),
        ("problem.running_cost._target_=torch.add", "problem.running_cost"),
        ("dynamics.diffusion=-1", "dynamics: diffusion must not be negative"),
        ("dynamics._target_=nowhere.Model", "dynamics._target_: cannot import"),
        ("grid.cells=1000000000", "past the limit"),
        ("evaluate.paths=1000000000", "evaluate.paths"),
        ("evaluate.lookup=1000", "evaluate.lookup"),
        ("stages=[evaluate]", "`evaluate` needs `bridge`"),
        ("stages=[brige]", "stages.0"),
    ],
)
def test_a_wrong_setting_is_refused_by_its_key_before_any_work(tmp_path, override, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        run_job("train", tmp_path, "+experiment=gaussian", "grid.judge=true", override)
    assert not (tmp_path / "config.yaml").exists()


def test_the_crystals_region_follows_the_states_that_a_user_picks():
    keys = settings("train", "+experiment=bcc", "data.state=[C10,C12]")
    assert keys["problem"]["target"]["region"]["low"] == [0.365, None]


def test_the_command_line_refuses_without_a_traceback(tmp_path):
    for overrides, named in [((), "+experiment"), (("+experiment=bcc", "sed=1"), "'sed'")]:
        output = command("train", *overrides, cwd=tmp_path, ok=False)
        assert named in output
        assert "Traceback" not in output


@pytest.mark.parametrize(
    "job", ["train", "simulate", "evaluate", "improve", "export", "featurize", "sample"]
)
def test_help_fits_one_screen(tmp_path, job):
    lines = command(job, "--help", cwd=tmp_path).splitlines()
    assert any(f"python -m nsb.{job}" in line for line in lines)
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100


OTHER_VALUES = {
    "known": {
        "+experiment": "gaussian",
        "hardware.precision": 64,
        "seed": 3,
        "dynamics.diffusion": 0.002,
        "problem.miss_price": 0.5,
        "problem.control": "{low:[-3,-3],high:[3,3],rest:[0.1,0],scale:[2,1]}",
        "problem.limits": "{high:[0.99,null],probability:0.8}",
        "problem.time_unit": "s",
        "problem.state_units": "[m,m]",
        "problem.control_units": "[N,N]",
        "solver.budget": "{epochs:2,steps:2,decay:0.5}",
        "solver.batch_size": 16,
        "solver.collocation.resample_every": 1,
        "solver.optimizer.lr": 0.001,
        "evaluate": "{tolerance:0.5,lookup:4,goal:{states:[x1],distance:0.1}}",
        "logger": "csv",
        "callbacks": "none",
    },
    "learned": {
        "trainer.precision": 64,
        "optimizer": "adam",
        "learning.architecture": "{members:2,substeps:2,time_dependent:true}",
        "learning.architecture.observation_noise": False,
        "learning.forecast_weight": 1.0,
        "learning.budget.decay": 0.9,
        "caution": "{disagreement:0.1,haste:0.1,delay:0.1,chatter:0.1,margin:0.1}",
        "problem.target.region.low": "[0.2]",
        "problem.target.probability": 0.7,
        "grid.judge": True,
        "callbacks": "early_stopping",
    },
}


@pytest.mark.parametrize("kind", OTHER_VALUES)
def test_the_released_keys_work_at_other_values_than_their_defaults(tmp_path, kind):
    keys = [f"{key}={value}" for key, value in OTHER_VALUES[kind].items()]
    data = custom(tmp_path / "log.npz", relaxation(10, 30)) if kind == "learned" else ()
    assert run_job("train", tmp_path / "run", *data, *keys, SMOKE)["effort"] > 0
    weights = read_checkpoint(tmp_path / "run" / "solution.ckpt")["weights"].values()
    assert {weight.dtype for weight in weights} == {torch.float64}
