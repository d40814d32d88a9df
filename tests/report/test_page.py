import re
import runpy

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from support import SMOKE, custom, relaxation, run_job

NAME = '<b>"x"</b> $\\oops$'


def test_the_report_stands_alone_and_names_stay_text_and_tensorboard_has_every_residual(tmp_path):
    keys = custom(tmp_path / "log.npz", relaxation(10, 30), state=NAME)
    run_job("train", tmp_path, *keys, SMOKE, "problem.miss_price=1")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;b&gt;&#34;x&#34;&lt;/b&gt;" in page
    assert "<b>" not in page
    assert re.findall(r'(?:src|href)="(.{15})', page) == ["data:image/png;"] * 5
    run_job("export", tmp_path, f"run={tmp_path}")
    assert runpy.run_path(str(tmp_path / "export/policy.py"))["policy"].info["state_names"] == [
        NAME
    ]

    logged = EventAccumulator(str(tmp_path / "tensorboard/bridge_pinn")).Reload().Tags()
    residuals = {"hjb", "fokker_planck", "policy", "terminal_sinkhorn", "value"}
    assert residuals | {"closed_loop/miss"} <= set(logged["scalars"])
    assert logged["images"] == ["closed_loop/paths"]
