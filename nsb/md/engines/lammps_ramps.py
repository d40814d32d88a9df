"""The LAMMPS commands that ramp over a `run`, and so start again with each one.

nsb makes one `run` for each hold. With `start` and `stop`, a ramp spans them all.
"""

import re
import warnings
from collections.abc import Sequence

_RAMP_FUNCTION = re.compile(r"\b(ramp|vdisplace|[sc]wiggle)\(|\belaplong\b")
_DEFORM = re.compile(r"fix\s+\S+\s+\S+\s+deform")
# A shear rate, `vel` and `trate` add up to the same over many runs as over one.
_ONCE_A_RUN = re.compile(r"\s(final|delta|scale|wiggle|variable|[xyz]\s+erate)\s")
_ENDS = re.compile(
    r"\s(?:langevin|temp|temp/(?:berendsen|csvr|csld|rescale\s+\S+)|iso|aniso|tri)\s+(\S+)\s+(\S+)"
)
_SIDE_ENDS = re.compile(r"\s(?:[xyz]|xy|xz|yz)\s+(\S+)\s+(\S+)")
_MOVES_ON = re.compile(r"(run\s+(?!0\b)|minimize\s|change_box\s)")
_SETS_CLOCK = re.compile(r"(reset_)?timestep\s|clear\b")


def ramps_span_the_horizon(file: str, build: Sequence[str], set_knobs: Sequence[str]) -> bool:
    """Tell from the two functions' commands if there are ramps to span, and warn if they cannot be.

    Under `start`, a fix that is issued later would jump to where it would be by then, and
    `fix deform` would go back to the box that it was issued on.
    """
    standing: dict[str, str] = {}
    moved = set[str]()
    for line in build:
        match line.split():
            case ["fix" | "variable" as kind, name, *_]:
                standing[f"{kind} {name}"] = line
                moved.discard(f"{kind} {name}")
            case ["unfix", name]:
                standing.pop(f"fix {name}", None)
        if _MOVES_ON.match(line):
            moved |= {key for key, command in standing.items() if _DEFORM.match(command)}
    reissued = {" ".join(line.split()[:2]) for line in set_knobs}
    ramps = [key for key, line in standing.items() if _is_ramp(line) and key not in reissued]
    obstacles = [f"build runs on after `{key}`" for key in moved if key in standing] + [
        f"set_knobs issues `{line}`"
        for line in set_knobs
        if _is_ramp(line) or any(rule.match(line) for rule in (_DEFORM, _MOVES_ON, _SETS_CLOCK))
    ]
    if ramps and obstacles:
        warnings.warn(
            f"{file}: the ramp of `{ramps[0]}` starts again at each control update. It cannot "
            f"span the horizon, because {obstacles[0]}.",
            stacklevel=2,
        )
    return bool(ramps) and not obstacles


def _is_ramp(line: str) -> bool:
    if _DEFORM.match(line):
        return bool(_ONCE_A_RUN.search(line))
    if line.startswith("variable"):
        return bool(_RAMP_FUNCTION.search(line))
    if not line.startswith("fix "):
        return False
    ends = _ENDS.findall(line)
    if re.search(r"\b(npt|nph|press)\b", line):
        ends += _SIDE_ENDS.findall(line)
    return any(first != last for first, last in ends)
