"""A run folder, opened for nsb's own jobs. Users get a `Run`."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

from torch import Tensor

from nsb.bridge.base import Outcome, Solution, Task
from nsb.bridge.resolution import Resolution
from nsb.bridge.survey import survey
from nsb.config.build import instantiate, validate
from nsb.config.functions import SIGNATURES, Function, build_function, function_nodes, timed
from nsb.config.objective import build_objective
from nsb.data.readers.read import read_trajectories
from nsb.data.stored import read_table
from nsb.data.table import Table
from nsb.dynamics.base import Dynamics
from nsb.dynamics.closed_loop import roll_out
from nsb.dynamics.functions import Functions
from nsb.dynamics.posed import posed
from nsb.errors import ConfigError, DataError
from nsb.learning.stored import load_dynamics
from nsb.problem.problem import Problem
from nsb.problem.stored import read_problem
from nsb.runs.folder import RunFolder
from nsb.runs.given import Given
from nsb.runs.solution import read_solution
from nsb.training.fit import Workspace

_RESULTS = {
    "dynamics": ("dynamics.ckpt", "dynamics_data.npz"),
    "bridge": ("problem.npz", "solution.ckpt"),
}
"""The files by which each stage's result is known."""


def supplied_dynamics(node: dict[str, Any], trusted: bool) -> Dynamics | None:
    """Build the `dynamics` section. None means that they are learned from data."""
    if node.get("_target_") is None:
        if extra := [key for key in node if key != "_target_"]:
            raise ConfigError(
                f"dynamics.{extra[0]}: there is no such setting for learned dynamics."
            )
        return None
    model = instantiate(node, "dynamics", trusted)
    if not all(callable(getattr(model, method, None)) for method in ("drift", "noise")):
        raise ConfigError(
            "dynamics._target_ must have the methods drift(t, x, u) and noise(t, x, u)."
        )
    return model if isinstance(model, Dynamics) else Functions(model.drift, model.noise)


def read_data(keys: Mapping[str, Any]) -> Table | None:
    """Read what the `data` section names, if it names anything."""
    if keys["path"] is None:
        return None
    given = {k: v for k, v in keys.items() if (v is not None or k == "time") and k != "periodic"}
    return read_trajectories(**given)


@dataclass(frozen=True)
class Solved:
    """Each part is read when it is first used. Code that the run names needs it to be `trusted`.

    Attributes:
        settings: Those of the job that is filling the folder. Any other reads the stored ones.
        built: That job's problem, which then need not be read.
        seal: The digest of each file in `_RESULTS`, once the run is `sealed`.
    """

    folder: RunFolder
    trusted: bool
    given: Given = field(default_factory=Given)
    settings: dict[str, Any] | None = None
    built: Problem | None = None
    seal: Mapping[str, str | None] = field(default_factory=dict)

    def sealed(self) -> "Solved":
        """Return this run, bound to the model and the policy that its folder holds now."""
        self.require_unchanged()
        names = (name for files in _RESULTS.values() for name in files)
        return replace(self, seal={name: _digest(self.folder / name) for name in names})

    def require_unchanged(self, *stages: str) -> None:
        """Refuse to go on if these stages of a sealed run, or else any, were overwritten."""
        for name in (name for stage in stages or _RESULTS for name in _RESULTS[stage]):
            if self.seal.get(name) and self.seal[name] != _digest(self.folder / name):
                raise DataError(
                    f"{self.folder.path} no longer holds this run: its {name} has been replaced "
                    "or removed. nsb.load_run opens what is there now."
                )

    @cached_property
    def table(self) -> Table | None:
        """The data that the dynamics were learned from."""
        self.require_unchanged("dynamics")
        kept = self.folder / "dynamics_data.npz"
        return read_table(kept) if kept.exists() else read_data(self.config["data"])

    @cached_property
    def problem(self) -> Problem:
        path = self.folder / "problem.npz"
        return self.built or read_problem(path, lambda name: partial(self._call, name))

    @cached_property
    def dynamics(self) -> Dynamics:
        if self.given.dynamics is not None:
            return self.given.dynamics
        self._refuse_if_lost("drift", "dynamics")
        supplied = supplied_dynamics(self.config["dynamics"], self.trusted)
        return supplied or load_dynamics(self.folder / "dynamics.ckpt")

    @cached_property
    def outcome(self) -> Outcome:
        if not self.folder.done("bridge"):
            raise DataError(
                "This run has no policy yet. Call nsb.solve, or run its `bridge` stage."
            )
        self.require_unchanged("bridge")
        return read_solution(self.folder / "solution.ckpt", self.folder / "grid.npz", self.problem)

    @property
    def solution(self) -> Solution:
        return self.outcome.solution

    def task(self, workspace: Workspace | None = None) -> Task:
        config, problem = self.config, self.problem
        dynamics = posed(self.dynamics, problem)
        paces = self.slow_paces("beyond_chance")
        objective = build_objective(config["caution"], problem, dynamics, self._functions, paces)
        shape = survey(problem, dynamics)
        grid = validate(Resolution, config["grid"], "grid")
        workspace = workspace or Workspace(self.folder.path)
        return Task(objective, dynamics, shape, roll_out, workspace, config["seed"], grid)

    def slow_paces(self, kind: str) -> dict[str, float]:
        """See `nsb.learning.pace`. A model that an earlier release has learned has none."""
        return dict(self.folder.metrics().get("dynamics", {}).get("slow_paces", {}).get(kind, {}))

    @cached_property
    def config(self) -> dict[str, Any]:
        return self.settings or self.folder.config()

    @cached_property
    def _functions(self) -> dict[str, Function]:
        for name in SIGNATURES.keys() - self.given.functions.keys():
            self._refuse_if_lost(name, name.replace("_", " "))
        nodes = function_nodes(self.config["problem"])
        named = {name: build_function(name, node, self.trusted) for name, node in nodes.items()}
        return named | dict(self.given.functions)

    def _call(self, name: str, t: Tensor, x: Tensor) -> Tensor:
        """A policy needs no region, so a run opens even if that function is lost or untrusted."""
        return timed(name, self._functions[name])(t, x)

    def _refuse_if_lost(self, function: str, name: str) -> None:
        if function in self.config.get("python", {}):
            raise DataError(
                f"This needs the run's {name}, which nsb.solve got from Python, and a folder holds "
                f"no code. Repeat that call with folder={str(self.folder.path)!r}: it trains "
                "nothing again."
            )


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    status = path.stat()
    return _content_digest(path, status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(256)
def _content_digest(path: Path, *_: int) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
