"""What TensorBoard's own backend makes of the runs under one folder."""

import shutil

import pytest
from lightning.pytorch.callbacks import LambdaCallback
from tensorboard.backend.event_processing.data_provider import MultiplexerDataProvider
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.backend.event_processing.plugin_event_multiplexer import EventMultiplexer
from tensorboard.context import RequestContext
from tensorboard.plugins.base_plugin import TBContext
from tensorboard.plugins.hparams import api_pb2, backend_context
from torch.utils.tensorboard import SummaryWriter

import nsb
from nsb.report.board import record_run
from nsb.report.logger import TensorBoard
from nsb.runs.folder import RunFolder
from support import STORED, relaxation, settings


def hparams_tab(root):
    events = EventMultiplexer().AddRunsFromDirectory(str(root))
    events.Reload()
    tab = backend_context.Context(TBContext(data_provider=MultiplexerDataProvider(events, "")))
    request = RequestContext()
    shown = tab.experiment_from_metadata(request, "", True, tab.hparams_metadata(request, ""), [])
    columns = {info.name: info for info in shown.hparam_infos}
    return columns, [info.name.tag for info in shown.metric_infos]


def test_runs_of_any_age_share_columns_that_can_be_sorted(tmp_path):
    shutil.copytree(STORED / "v1/run", tmp_path / "old")
    with SummaryWriter(tmp_path / "old/tensorboard/summary") as earlier:
        earlier.add_hparams({"seed": 0}, {"effort": 1}, run_name=".")
    usual = settings("train", "+experiment=gaussian")
    for name, low in ("number", -1), ("list", [-2, None]), ("matrix", [[1]]), ("null", None):
        changed = usual | {"problem": usual["problem"] | {"control": {"low": low}}}
        RunFolder(tmp_path / name).adopt(changed, [], False)
    for folder in tmp_path.iterdir():
        record_run(RunFolder(folder))
    columns, results = hparams_tab(tmp_path)
    for name in "problem.horizon", "problem.control.low", "problem.control.low[0]":
        assert columns[name].type == api_pb2.DATA_TYPE_FLOAT64
    assert {"result/effort", "result/cost", "result/reached"} <= set(results)

    files = set(tmp_path.rglob("events*"))
    record_run(RunFolder(tmp_path / "old"))
    assert set(tmp_path.rglob("events*")) == files


class Killed(Exception):
    pass


def test_the_settings_and_each_saved_epoch_are_on_disk_while_training_goes_on(
    tmp_path, monkeypatch
):
    def look(trainer, _):
        if trainer.current_epoch == 1:
            (table,) = tmp_path.glob("csv/dynamics/*/metrics.csv")
            assert len(table.read_text().splitlines()) == 2
            events = EventAccumulator(str(tmp_path / "tensorboard/dynamics")).Reload()
            assert len(events.Scalars("dynamics_loss/likelihood")) == 1
            assert "learning.budget.epochs" in hparams_tab(tmp_path)[0]
            raise Killed

    monkeypatch.setattr(LambdaCallback, "on_train_epoch_start", staticmethod(look))
    watcher = {"_target_": "lightning.pytorch.callbacks.LambdaCallback"}
    config = {"debug": "smoke", "logger": ["tensorboard", "csv"], "callbacks.watcher": watcher}
    with pytest.raises(Killed):
        nsb.learn(relaxation(10, 30), folder=tmp_path, config=config)


def test_a_loss_that_is_always_zero_is_not_shown_and_a_yield_of_zero_is(tmp_path):
    logger = TensorBoard(tmp_path, name="", version="bridge_any")
    for step, late in enumerate([0.0, 1.0, 0.0]):
        logger.log_metrics({"idle": 0.0, "late": late, "closed_loop/in_region": 0.0}, step)
    logger.finalize("success")
    events = EventAccumulator(logger.log_dir).Reload()
    counts = {tag: len(events.Scalars(tag)) for tag in events.Tags()["scalars"]}
    assert counts == {"bridge_loss/late": 2, "closed_loop/in_region": 3}
