"""The stored form of a problem, with every default filled in."""

from pathlib import Path
from typing import Any

from nsb.errors import DataError
from nsb.problem.endpoint import Endpoint
from nsb.problem.mixture import Mixture
from nsb.problem.problem import Problem
from nsb.problem.sets import ControlSet, Domain, Region
from nsb.storage import read_archive, write_archive

FORMAT = "nsb-problem"
VERSION = 2

_PLAIN = ("horizon", "control_interval", "miss_price", "units")
_SETS = ("domain", "control", "region")
_NAMES = ("state_names", "control_names")


def write_problem(path: Path, problem: Problem) -> None:
    ends = {name: end for name in ("initial", "target") if (end := getattr(problem, name))}
    parts = {name: part for name in _SETS if (part := getattr(problem, name))}
    arrays = {
        f"{name}.{field}": value
        for name, part in (parts | {name: end.mixture for name, end in ends.items()}).items()
        for field, value in vars(part).items()
    }
    arrays |= {
        f"samples.{name}": end.samples for name, end in ends.items() if end.samples is not None
    }
    write_archive(path, FORMAT, VERSION, {k: getattr(problem, k) for k in _PLAIN + _NAMES}, arrays)


def read_problem(path: Path) -> Problem:
    header, arrays = read_archive(path, FORMAT, VERSION)

    def part(name: str) -> dict:
        return {k.split(".")[1]: v for k, v in arrays.items() if k.startswith(f"{name}.")}

    try:
        domain = Domain(**part("domain"))

        def end(name: str) -> Endpoint:
            return Endpoint(Mixture(**part(name)), domain, part("samples").get(name))

        box = part("region")
        region = Region(box["low"], box["high"], float(box["probability"])) if box else None
        initial, target = end("initial"), end("target") if part("target") or not box else None
        fields: dict[str, Any] = {k: header[k] for k in _PLAIN} | {
            k: tuple(header[k]) for k in _NAMES
        }
        control = ControlSet(**part("control"))
        return Problem(
            initial=initial, target=target, domain=domain, control=control, region=region, **fields
        )
    except (KeyError, TypeError) as error:
        raise DataError(f"{path}: an entry is missing or damaged ({error}).") from error
