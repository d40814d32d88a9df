"""Between the typed results and metrics.json, in today's version and in earlier ones."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any, TypeVar

from nsb.bridge.base import Findings
from nsb.evaluation.on_model import ClosedLoop
from nsb.evaluation.on_plant import PlantResults, Results, wilson
from nsb.evaluation.verdict import Certificate, Verdict, on_plant
from nsb.plants.base import Facts
from nsb.runs.folder import RunFolder

Metrics = Mapping[str, Any]
T = TypeVar("T")

_OF_SOME_PLANTS = "seeds", "efforts", "parameters", "fractions"


def record_verdict(folder: RunFolder, loop: ClosedLoop, verdict: Verdict) -> None:
    figures = asdict(loop)
    ends = figures.pop("outcomes")
    figures |= {key: ends[key] for key in ("effort", "effort_error", "in_region", "in_limits")}
    figures |= {"paths": ends["runs"], "terminal_mean": ends["mean_end"]}
    errors = {name: sd / ends["runs"] ** 0.5 for name, sd in ends["sd_end"].items()}
    figures |= {"terminal_sd": ends["sd_end"], "terminal_mean_error": errors}
    _record(folder, closed_loop=figures, verdict=asdict(verdict))


def record_plant(folder: RunFolder, name: str, found: PlantResults | None) -> None:
    """Replace one plant's entry, and put it last. None removes it."""
    plants = {k: v for k, v in folder.metrics().get("plants", {}).items() if k != name}
    if found is not None:
        entry = asdict(found)
        facts = {key: value for key, value in entry.pop("facts").items() if value is not None}
        for result in entry["results"].values():
            for key in [key for key in _OF_SOME_PLANTS if not result[key]]:
                del result[key]
        plants[name] = facts | entry
    _record(folder, plants=plants)


def read_plants(metrics: Metrics) -> dict[str, PlantResults]:
    plants = {}
    for name, stored in metrics.get("plants", {}).items():
        results = {
            controller: _read(Results, _with_defaults(each))
            for controller, each in stored["results"].items()
        }
        entry = {**stored, "results": results, "facts": _read(Facts, stored)}
        if "criterion" not in stored and "structure" in stored:
            share, structure = stored["fraction"], stored["structure"].upper()
            entry["criterion"] = f"end at least {share:.0%} {structure}"
        plants[name] = _read(PlantResults, entry)
    return plants


def read_findings(metrics: Metrics) -> tuple[Findings, Certificate]:
    """Return what the solver and the grid have found."""
    bridge = metrics["bridge"]
    return _read(Findings, bridge.get("findings") or {}), _read(Certificate, bridge["grid"] or {})


def judging_plant(metrics: Metrics) -> tuple[str, PlantResults] | None:
    """Return the last plant on which the policy has run as it is, with no exploration."""
    plants = reversed(read_plants(metrics).items())
    return next(((k, v) for k, v in plants if v.policy.seeds and not v.exploration), None)


def current_metrics(stored: Metrics) -> dict[str, Any]:
    """Add what follows from the plants' runs, and what earlier releases did not store.

    The cost's error is then known only if all of the cost is effort.
    """
    if "closed_loop" not in stored:
        return dict(stored)
    loop, verdict, plant = stored["closed_loop"], stored["verdict"], None
    costs, plausible = loop.get("costs") or {"effort": loop["effort"]}, loop.get("model_range")
    error = None if any(v for k, v in costs.items() if k != "effort") else loop["effort_error"]
    if judging := judging_plant(stored):
        limits, policy = verdict.get("limits") or {}, judging[1].policy
        plant = asdict(on_plant(judging[1], verdict.get("probability"), limits.get("probability")))
        if stored.get("dynamics") and policy.in_region is not None:
            plausible = wilson(policy.in_region * policy.runs, policy.runs)
    loop = {"cost": sum(costs.values()), "cost_se": error, **loop, "in_region_range": plausible}
    return {**stored, "closed_loop": loop, "verdict": verdict | {"plant": plant}}


def _record(folder: RunFolder, **sections: Any) -> None:
    metrics = current_metrics(folder.metrics() | sections)
    folder.record(**{k: metrics[k] for k in (*sections, "closed_loop", "verdict") if k in metrics})


def _with_defaults(result: Metrics) -> Metrics:
    lacking = dict.fromkeys(("effort_error", "in_region", "in_limits", "mean_end", "sd_end"))
    return {**lacking, "runs": len(result.get("seeds", ())), **result}


def _read(kind: type[T], stored: Metrics) -> T:
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in stored.items() if name in names})
