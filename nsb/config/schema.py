"""Every key of a job's config, with its type. The defaults are in conf/."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from nsb.bridge.resolution import Resolution
from nsb.config.data import DataKeys
from nsb.config.kinds import Finite, Node, NotNegative, Positive, Seed
from nsb.config.plants import PlantKeys
from nsb.learning.learner import Learning
from nsb.problem.caution import Caution
from nsb.training.fit import Hardware


@dataclass(frozen=True)
class EndpointKeys:
    mean: Any
    cov: Any
    weights: Any
    samples: str | None


@dataclass(frozen=True)
class WaypointKeys:
    t: Finite
    mean: Any = None
    cov: Any = None
    weights: Any = None
    samples: str | None = None


@dataclass(frozen=True)
class DomainKeys:
    low: Any
    high: Any


@dataclass(frozen=True)
class BoxKeys:
    """Further keys name a function, and its arguments."""

    __pydantic_config__ = ConfigDict(extra="allow")

    low: Any = None
    high: Any = None


@dataclass(frozen=True)
class TargetKeys(EndpointKeys):
    region: BoxKeys | None
    probability: Annotated[float, Field(gt=0, le=1)]


@dataclass(frozen=True)
class LimitKeys(BoxKeys):
    probability: Annotated[float, Field(gt=0, le=1)] = 0.95


@dataclass(frozen=True)
class ControlKeys:
    low: Any
    high: Any
    rest: Any
    scale: Any


@dataclass(frozen=True)
class ProblemKeys:
    horizon: Positive | None
    control_interval: Positive | None
    miss_price: Positive | None
    initial: EndpointKeys
    target: TargetKeys
    domain: DomainKeys
    control: ControlKeys
    limits: LimitKeys
    running_cost: Node | None
    time_unit: str | None
    state_units: list[str] | None
    control_units: list[str] | None
    terminal_cost: Node | None = None
    region: Node | None = None
    parameters: dict[str, tuple[Finite, Finite]] | None = None
    hidden: list[str] | None = None
    rate: Any = None
    levels: dict[str, list[Finite]] | None = None
    periodic: dict[str, Positive] | None = None
    waypoints: list[WaypointKeys] | None = None
    effort_weight: NotNegative = 1.0
    feedback: bool = True

    @property
    def densities(self) -> dict[str, EndpointKeys | WaypointKeys]:
        """The keys of each distribution, by its name under `problem`."""
        waypoints = {f"waypoints.{i}": keys for i, keys in enumerate(self.waypoints or ())}
        return {"initial": self.initial, "target": self.target, **waypoints}


@dataclass(frozen=True)
class Goal:
    """The mean of these states should end within `distance` of the target's, in their units."""

    states: list[str]
    distance: Positive


@dataclass(frozen=True)
class EvaluateKeys:
    paths: Annotated[int, Field(ge=32)]
    tolerance: Positive
    goal: Goal | None
    lookup: Annotated[int, Field(ge=2)] | None


@dataclass(frozen=True)
class Config(PlantKeys):
    name: str
    seed: Seed
    stages: list[Literal["dynamics", "bridge", "evaluate"]]
    overwrite: bool
    problem: ProblemKeys
    data: DataKeys
    dynamics: Node
    learning: Learning
    optimizer: Node
    caution: Caution
    grid: Resolution
    solver: Node
    evaluate: EvaluateKeys
    hardware: Hardware
    trainer: dict[str, Any]
    callbacks: dict[str, Node | None]
    logger: dict[str, Node | None]
