"""The results on plants, as the report reads them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nsb.runs.folder import RunFolder

_LATER_FIGURES = "in_region", "in_limits", "running_cost", "terminal_cost", "mean_end", "sd_end"


def plant_entries(metrics: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return each plant's entry with every key, also those that version 1 did not write."""
    entries = {}
    for name, stored in metrics.get("plants", {}).items():
        entry = {"criterion": None, "exploration": 0.0, "missed": [], "target": None, **stored}
        if "criterion" not in stored and "structure" in stored:
            share, structure = stored["fraction"], stored["structure"].upper()
            entry["criterion"] = f"end at least {share:.0%} {structure}"
        entry["title"] = "the model" if name == "model" else name
        entry["results"] = {
            controller: dict.fromkeys(_LATER_FIGURES) | {"runs": len(r.get("seeds", ()))} | r
            for controller, r in stored["results"].items()
        }
        entries[name] = entry
    return entries


def policy_files(folder: RunFolder, name: str, entry: Mapping[str, Any]) -> list[Path]:
    """Return the records of the policy's runs on a plant, or none unless all are there."""
    runs = folder / "plants" / Path(name).name / "policy"
    files = [runs / f"{int(seed):05}.npz" for seed in entry["results"]["policy"].get("seeds", ())]
    return files if all(file.exists() for file in files) else []
