import json
import runpy
import subprocess
import sys

import numpy as np
import onnxruntime
import pytest

import nsb
from nsb.errors import StorageError
from support import SMOKE, run_job, shake_weights

CASES = {
    "peaks": ("+experiment=two_peaks", "problem.control.rest=[0.2,-0.1]"),
    "unbounded": ("+experiment=gaussian8", "solver.hidden=[8]"),
    "grid": ("+experiment=two_peaks", "solver=grid"),
    "paper": ("+experiment=colloid1d", "solver=paper", "problem.control.low=[-1]"),
}


@pytest.fixture(scope="module", params=CASES)
def exported(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    common = (
        SMOKE,
        "grid.judge=false",
        "stages=[bridge]",
        "problem.time_unit=min",
        "problem.horizon=2",
    )
    run_job("train", folder, *CASES[request.param], *common)
    if request.param in ("peaks", "unbounded"):
        shake_weights(folder)
    run_job("export", folder, f"run={folder}")
    session = onnxruntime.InferenceSession(folder / "export" / "policy.onnx")
    return (
        nsb.load_run(folder),
        runpy.run_path(str(folder / "export" / "policy.py"))["policy"],
        lambda t, x: session.run(["u"], {"t": np.array(t), "x": x})[0],
        session.get_modelmeta().custom_metadata_map,
    )


def test_both_files_match_the_run_inside_and_outside_its_domain_and_horizon(exported):
    run, by_numpy, by_onnx, _ = exported
    low, high = np.array(by_numpy.info["state_low"]), np.array(by_numpy.info["state_high"])
    x = low + (high - low) * np.random.default_rng(0).uniform(-0.2, 1.2, (100, len(low)))
    for t in -1.0, 0.0, 0.013, 0.77, 1.99, 2.0, 50.0:
        expected = run.policy(t, x)
        assert expected.std() > 1e-3
        for found in by_numpy(t, x), by_onnx(t, x), np.array([by_numpy(t, row) for row in x]):
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize(("t", "entry"), [(np.nan, 0.0), (1.0, np.nan), (1.0, np.inf)])
def test_nan_is_refused_everywhere(exported, t, entry):
    run, by_numpy, by_onnx, _ = exported
    x = np.zeros((2, len(run.state_names)))
    x[1, 0] = entry
    for policy in run.policy, by_numpy, by_onnx:
        with pytest.raises(Exception, match=r"NaN or infinity|must be finite"):
            policy(t, x)


def test_both_files_describe_themselves(exported):
    run, by_numpy, _, metadata = exported
    info = by_numpy.info
    assert {key: json.loads(value) for key, value in metadata.items()} == info
    assert (info["format"], info["version"], info["time_unit"]) == ("nsb-policy", 3, "min")
    assert (info["state_names"], info["control_names"]) == (run.state_names, run.control_names)


def test_the_python_file_imports_only_numpy_and_an_edited_one_is_kept(stored_run):
    run_job("export", stored_run, f"run={stored_run}")
    script = "import policy, sys; print({'nsb', 'torch', 'scipy'} & set(sys.modules))"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=stored_run / "export")
    assert output.strip() == b"set()"
    (stored_run / "export" / "policy.py").write_text("mine")
    with pytest.raises(StorageError, match="overwrite=true"):
        run_job("export", stored_run, f"run={stored_run}")
    assert (stored_run / "export" / "policy.py").read_text() == "mine"
