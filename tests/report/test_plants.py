import json
import shutil

from nsb.report.headline import headline
from nsb.report.text import sentences
from nsb.runs.folder import RunFolder
from support import STORED


def test_the_particles_results_of_version_1_are_still_told(tmp_path):
    shutil.copy(STORED / "v1/run/metrics.json", path := tmp_path / "metrics.json")
    result = {
        "seeds": [20000, 20001],
        "successes": 1,
        "success_interval": [0.09, 0.91],
        "effort": 21.5,
        "effort_interval": [15.1, 27.9],
        "median_end": {"C6": 0.5},
        "fractions": [0.9, 0.1],
        "efforts": [21.0, 22.0],
    }
    entry = {"version": "1", "structure": "bcc", "fraction": 0.8, "results": {"policy": result}}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"plants": {"lammps": entry}}))
    metrics = RunFolder(tmp_path).metrics()
    told = "On lammps, policy: 1 of 2 runs end at least 80% BCC, at a mean effort of 21.5"
    assert any(line.startswith(told) for line in sentences(metrics))
    assert headline(metrics)["lammps_success"] == 0.5
