"""Every key of a job's config, with its type. The defaults are in conf/."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from nsb.bridge.resolution import Resolution
from nsb.config.data import DataKeys
from nsb.config.kinds import Node, Positive, Seed
from nsb.config.plants import PlantKeys
from nsb.dynamics.learning.learner import Learning
from nsb.problem.caution import Caution
from nsb.training.fit import Hardware


@dataclass(frozen=True)
class EndpointKeys:
    mean: Any
    cov: Any
    weights: Any
    samples: str | None


@dataclass(frozen=True)
class DomainKeys:
    low: Any
    high: Any


@dataclass(frozen=True)
class TargetKeys(EndpointKeys):
    region: DomainKeys | None
    probability: Annotated[float, Field(gt=0, le=1)]


@dataclass(frozen=True)
class LimitKeys(DomainKeys):
    probability: Annotated[float, Field(gt=0, le=1)]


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
