"""The stored form of a problem, with every default filled in."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nsb.errors import DataError
from nsb.problem.endpoint import Endpoint
from nsb.problem.memory import read_memory
from nsb.problem.mixture import Mixture
from nsb.problem.parameters import Parameters
from nsb.problem.problem import Problem
from nsb.problem.sets import ControlSet, Domain, Region
from nsb.storage import read_archive, write_archive

FORMAT = "nsb-problem"
VERSION = 4

_PLAIN = ("horizon", "control_interval", "miss_price", "units")
_SINCE_4 = ("effort_weight", "feedback")
_SETS = ("domain", "control", "region", "limits", "parameters")
_VECTORS = ("periods", "landmark")
_NAMES = ("state_names", "control_names")


def write_problem(path: Path, problem: Problem) -> None:
    ends = {name: end for name in ("initial", "target") if (end := getattr(problem, name))}
    ends |= {f"waypoint{i}": end for i, end in enumerate(problem.waypoints.values())}
    parts = {name: part for name in _SETS if (part := getattr(problem, name))}
    arrays = {
        f"{name}.{field}": value
        for name, part in (parts | {name: end.mixture for name, end in ends.items()}).items()
        for field, value in vars(part).items()
        if value is not None and field not in ("function", "names")
    }
    arrays |= {
        f"samples.{name}": end.samples for name, end in ends.items() if end.samples is not None
    }
    if problem.memory is not None:
        arrays |= {f"memory.{field}": value for field, value in problem.memory.plain().items()}
    arrays |= {name: value for name in _VECTORS if (value := getattr(problem, name)) is not None}
    header = {k: getattr(problem, k) for k in _PLAIN + _SINCE_4 + _NAMES}
    header["waypoints"] = list(problem.waypoints)
    header["parameter_names"] = problem.parameters.names if problem.parameters else ()
    write_archive(path, FORMAT, VERSION, header, arrays)


def read_problem(path: Path, functions: Callable[[str], Any] = lambda _: None) -> Problem:
    """A file holds no code, so `functions` gives that of the "region" or the "limits"."""
    header, arrays = read_archive(path, FORMAT, VERSION)

    def part(name: str) -> dict:
        return {k.split(".")[1]: v for k, v in arrays.items() if k.startswith(f"{name}.")}

    try:
        domain = Domain(**part("domain"))

        def end(name: str) -> Endpoint:
            return Endpoint(Mixture(**part(name)), domain, part("samples").get(name))

        def box(name: str) -> Region | None:
            if not (found := part(name)):
                return None
            columns = int(found.get("columns", 0))
            box = found["low"], found["high"], float(found["probability"])
            return Region(*box, functions(name) if columns else None, columns, found.get("periods"))

        fields: dict[str, Any] = {k: header[k] for k in _PLAIN}
        fields |= {k: header[k] for k in _SINCE_4 if k in header}
        fields |= {k: tuple(header[k]) for k in _NAMES}
        fields |= {k: arrays.get(k) for k in _VECTORS}
        names = tuple(header.get("parameter_names", ()))
        return Problem(
            initial=end("initial"),
            target=end("target") if part("target") else None,
            domain=domain,
            control=ControlSet(**part("control")),
            region=box("region"),
            limits=box("limits"),
            memory=read_memory(part("memory")) if part("memory") else None,
            parameters=Parameters(names, **part("parameters")) if names else None,
            waypoints={t: end(f"waypoint{i}") for i, t in enumerate(header.get("waypoints", ()))},
            **fields,
        )
    except (KeyError, TypeError) as error:
        raise DataError(f"{path}: an entry is missing or damaged ({error}).") from error
