"""The thermodynamic output in a LAMMPS log, in the line styles one, multi and yaml."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from nsb.data.readers.dialect import Dialect, Rows, count_found
from nsb.data.readers.sections import Section, join_restarts, read_sections
from nsb.errors import DataError

MARK = (
    r"^(LAMMPS \(\d|Per MPI rank memory|Memory usage per|Loop time of |keywords: \[|thermo_style )"
)

_NUMBER = r"[-+]?(?:\d[\d.e+-]*|\.\d[\d.e+-]*|nan|inf)"
_ROW = re.compile(rf"\s*{_NUMBER}(?:\s+{_NUMBER})*\s*", re.I)
_MULTI = re.compile(r"-+ Step +(\d+) -+ CPU = *(\S+)")
_BOUNDARY = re.compile(r"Loop time of|LAMMPS \(|Per MPI rank|Memory usage per|---$")
_PAIR = re.compile(r"(\S+) += +(\S+)")


@dataclass
class _Run(Section):
    minimises: bool = False


def read_lammps_log(source: str, lines: Iterable[str], dialect: Dialect) -> list[Rows]:
    """Runs that follow on in time are one trajectory. Minimisations are no dynamics."""
    dialect = replace(dialect.timed_by("Step"), decimal=".")
    runs = [run for run in _runs(source, lines, dialect.names or ["Step"]) if run.rows]
    moving = [run for run in runs if not run.minimises]
    if runs and not moving:
        raise DataError(f"{source}: it holds minimisations only, which are no dynamics.")
    found = [count_found(run.header, dialect.names) for run in moving]
    # If no run has every column, the best is read, so that the error names what it lacks.
    wanted = [run for run, count in zip(moving, found, strict=True) if count == max(found)]
    starts = {run.rows[0][0] for run in wanted}
    skipped = [run for run in runs if run.rows[0][0] not in starts and len(run.rows) > 1]
    rows = read_sections(source, wanted, dialect)
    rows = replace(rows, timing=dialect.control_timing or "next")
    if lacking := [run.rows[0][0] for run in skipped if not run.minimises]:
        warnings.warn(
            f"{source}: skipped the runs at rows {lacking[:10]}, which lack a column.", stacklevel=2
        )
    return join_restarts(rows, overwrite=False, breaks=[run.rows[0][0] for run in skipped])


def _runs(source: str, lines: Iterable[str], names: list[str]) -> Iterator[_Run]:
    run, running, minimising = _Run([]), False, False
    above: list[str] = []
    for number, line in _one_line_each(source, lines):
        if not (words := line.split()):
            continue
        if _ROW.fullmatch(line):
            if len(above) == len(words) and not (running and above == run.header):
                yield run
                run, running, minimising = _Run(above, [], minimising), True, False
            # Other numbers come from `print`, `fix print` and the like.
            if running and len(words) == len(run.header):
                run.rows.append((number, line.rstrip()))
                above = []
        elif line.startswith("Minimization stats"):
            run.minimises = True
        elif words[0] in ("run", "minimize"):
            minimising, above = words[0] == "minimize", []
        elif _BOUNDARY.match(line):
            running, above = False, []
        elif not line.startswith("WARNING"):
            # Messages may follow a header, and only a whole header ends a run that is under way.
            least = len(names) if running else count_found(above, names)
            above = words if count_found(words, names) >= least else above
    yield run


def _one_line_each(source: str, lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield the lines, with the styles yaml and multi rewritten as a header and plain rows."""
    start, width, pairs = 0, 0, dict[str, str]()
    for number, line in enumerate(lines, 1):
        if line[-1] != "\n" and not line.startswith(("Total wall", "...", "```")):
            warnings.warn(f"{source}, row {number}: dropped, since it is cut off.", stacklevel=2)
            break
        if pairs and not _PAIR.sub("", line).strip():
            pairs |= _PAIR.findall(line)
            continue
        if pairs and not line.startswith("WARNING"):
            yield from ((start, " ".join(part)) for part in (pairs, pairs.values()))
            width, pairs = len(pairs), {}
        if match := _MULTI.match(line):
            start, pairs = number, {"Step": match[1], "CPU": match[2]}
        elif line.startswith(("keywords: [", "  - [")):
            yield number, re.sub("[,']", " ", line.partition("[")[2].rpartition("]")[0])
        elif line.strip() != "data:":
            yield number, line
    if pairs and len(pairs) == width:
        yield from ((start, " ".join(part)) for part in (pairs, pairs.values()))
