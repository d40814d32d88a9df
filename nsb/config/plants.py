"""The keys that describe a plant and its jobs. The defaults are in conf/plants.yaml."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from nsb.config.kinds import Count, Node, NotNegative, Positive, Seed

Workers = Count | Annotated[str, Field(pattern=r"^\S+:\d+$")] | None
"""A number of local processes, or the address of a Dask scheduler."""
USUAL_RUNS = 12
"""In a batch whose size is open. `nsb.improve` makes more if they are cheap."""


@dataclass(frozen=True)
class Batch:
    protocol: Node
    first_seed: Seed
    count: Annotated[int, Field(ge=0)]


@dataclass(frozen=True)
class Baseline:
    """`runs` caps the seeds that it gets. Only `open_loop` and `no_control` need no protocol."""

    runs: Count | None
    protocol: Node | None = None


@dataclass(frozen=True)
class Crystal:
    """A run on the particles succeeds if at least `fraction` of them end in `structure`."""

    structure: Literal["bcc", "fcc", "hcp", "close_packed", "hexagonal", "single_crystal"] | None
    fraction: Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True)
class Particles:
    system: Node
    order: Node
    crystal: Crystal
    batches: dict[str, Batch]
    baselines: dict[Annotated[str, Field(pattern=r"^\w+$")], Baseline]

    def __post_init__(self) -> None:
        for name, baseline in self.baselines.items():
            if not baseline.protocol and name not in ("open_loop", "no_control"):
                raise ValueError(f"baselines.{name}.protocol must be set")


@dataclass(frozen=True)
class SimulateKeys:
    output: str
    workers: Workers
    batches: list[str] | None
    runs: Count | None
    first_seed: Seed
    dwell: tuple[Positive, Positive] | None


@dataclass(frozen=True)
class ImproveKeys:
    rounds: Count | None
    runs: Count | None
    first_seed: Seed
    exploration: NotNegative
    starts: Annotated[int, Field(ge=0)]
    search: Annotated[int, Field(ge=0)] | None
    max_runs: Annotated[int, Field(ge=8)] | None = None


@dataclass(frozen=True)
class PlantKeys:
    plant: Node | None
    particles: Particles | None
    engine: Node
    simulate: SimulateKeys
    improve: ImproveKeys
