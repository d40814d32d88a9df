import re
import runpy

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import nsb
from nsb.bridge.pinn import residuals
from nsb.report.headline import succeeded
from support import QUICK, SMOKE, custom, relaxation, run_job

NAME = '<b>"x"</b> $\\oops$'


def test_the_report_stands_alone_and_names_stay_text_and_tensorboard_has_it_all(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("nsb.report.figures.live._PAUSE", 0)
    keys = custom(tmp_path / "log.npz", relaxation(10, 30), state=NAME)
    run_job("train", tmp_path, *keys, SMOKE, "problem.miss_price=1")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;b&gt;&#34;x&#34;&lt;/b&gt;" in page
    assert "<b>" not in page
    assert re.findall(r'(?:src|href)="(.{15})', page) == ["data:image/png;"] * 6
    files = sorted(tmp_path.glob("figures/*"))
    names = "fields", "forecasts", "paths", "residuals", "terminal_distribution", "training"
    assert [file.name for file in files] == [f"{name}.pdf" for name in names]
    assert all(b"/FontFile2" in file.read_bytes() for file in files)  # Text stays text.
    run_job("export", tmp_path, f"run={tmp_path}")
    assert runpy.run_path(str(tmp_path / "export/policy.py"))["policy"].info["state_names"] == [
        NAME
    ]

    def logged(name, kind):
        return set(EventAccumulator(str(tmp_path / "tensorboard" / name)).Reload().Tags()[kind])

    for name, groups in ("dynamics", "validation"), ("bridge_pinn", "closed_loop"):
        found = {tag.partition("/")[0] for tag in logged(name, "scalars")}
        assert found >= {groups, name.removesuffix("_pinn") + "_loss"}
    assert logged("dynamics", "images") == {"validation/forecast_of_a_run"}
    assert logged("bridge_pinn", "images") == {"closed_loop/paths", "closed_loop/fields"}
    assert logged("hparams", "images") == {f"report/{name}" for name in names}
    assert {"result/cost", "result/validation_loss"} <= logged("hparams", "scalars")


def test_a_task_with_every_option_is_drawn_within_the_range_of_its_paths(monkeypatch):
    figures = []
    monkeypatch.setattr("nsb.report.page.publish", lambda figure, _: figures.append(figure) or b"")
    run = nsb.solve(
        lambda t, x, u: u * x[:, 3:],
        0.05,
        horizon=1,
        control_interval=0.1,
        initial=[0, 0],
        initial_sd=0.1,
        terminal_cost=lambda x: (x[:, 0] - x[:, 2]) ** 2,
        limits=lambda t, x: 0.2 - (x[:, :2] - 0.3).norm(dim=1),
        parameters={"goal": (0.5, 1.0), "gain": (0.9, 1.1)},
        hidden=["gain"],
        levels={"u2": [-1, 0, 1]},
        periodic={"x2": 6.0},
        config={"debug": "smoke", "solver.budget": {"epochs": 1, "steps": 20}},
    )
    page = (run.folder / "report.html").read_text("utf-8")
    assert {"Yield across the parameters", "Paths in the plane"} < set(
        re.findall("<h2>(.*)<", page)
    )
    named = {text.get_text() for each in figures for key in each.legends for text in key.texts}
    assert "outside the limits (parameters in mid-range)" in named
    contour_labels = [text for figure in figures for axis in figure.axes for text in axis.texts]
    assert {text.get_bbox_patch().get_facecolor()[:3] for text in contour_labels} == {(1, 1, 1)}
    for axis in (axis for figure in figures for axis in figure.axes):
        for name, ends in (
            (axis.get_xlabel(), axis.get_xlim()),
            (axis.get_ylabel(), axis.get_ylim()),
        ):
            assert name not in run.state_names or np.abs(ends).max() < 5


def test_the_residuals_are_those_of_finite_differences():
    run = nsb.solve(
        lambda t, x, u: u - x**3,
        lambda t, x, u: 0.3 + 0.2 * x.sin() + 0.05 * u**2,
        horizon=1,
        control_interval=0.1,
        initial=0,
        initial_sd=0.2,
        target=0.7,
        target_sd=0.3,
        config=QUICK,
    )
    found = residuals(run._solved.solution, run._solved.task(), times=3, count=2048)
    t, x, dt = found.t[1], np.linspace(-1.5, 2, 3001)[:, None], 1e-7

    def slope(values):
        return np.gradient(values, x[:, 0])

    rho, psi, u = run.density(t, x), run.value(t, x), run.policy(t, x)
    f, g = run.drift(t, x, u)[:, 0], run.diffusion(t, x, u)[:, 0, 0]
    flow = (run.density(t + dt, x) - rho) / dt, slope(rho * f), -slope(slope(g * rho))
    rate = (run.value(t + dt, x) - psi) / dt
    hjb = rho * [rate, -(u[:, 0] ** 2) / 2, f * slope(psi), g * slope(slope(psi))]
    for terms, share in (flow, found.fokker_planck), (hjb, found.hjb):
        expected = np.abs(sum(terms)).sum() / np.abs(terms).sum()
        assert share[1] == pytest.approx(expected, rel=0.03)
    assert np.isfinite(found[1:]).all()


@pytest.mark.parametrize(
    "fault", [{"reached": False}, {"supported": False}, {"limits": {"kept": False}}]
)
def test_the_verdict_is_green_only_if_reached_kept_and_supported(fault):
    verdict = {"reached": True, "supported": True, "limits": {"kept": True}}
    assert succeeded({"verdict": verdict})
    assert not succeeded({"verdict": verdict | fault})
