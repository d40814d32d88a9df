"""From particle frames to a table of order parameters."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from tqdm import tqdm

from nsb.config.build import validate
from nsb.errors import DataError, StorageError
from nsb.md.frame import Frame
from nsb.md.io.readers import read_frames
from nsb.md.measures import order_parameters, structure_shares
from nsb.md.order import OrderParameters
from nsb.storage import atomic_path


@dataclass(frozen=True)
class Settings:
    frames: str
    output: str | None
    degrees: list[int]
    weighted: bool
    overwrite: bool
    dimensions: Literal[2, 3] | None


def run(settings: dict[str, Any], _: Path) -> None:
    keys = validate(Settings, settings, "")
    order, source = OrderParameters(keys.degrees, keys.weighted), Path(keys.frames)
    output = Path(keys.output or f"{source.stem or source.resolve().name}.order.csv")
    if output.exists() and (not keys.overwrite or output.resolve() == source.resolve()):
        raise StorageError(f"{output} exists. Choose another output, or pass overwrite=true.")
    with atomic_path(output) as scratch, scratch.open("w", newline="") as stream:
        table, names = csv.writer(stream), None
        frames = tqdm(read_frames(source, keys.dimensions), unit="frame")
        for index, (step, frame) in enumerate(frames):
            try:
                figures = measure(frame, order)
            except DataError as error:
                raise DataError(f"{source}, frame {index + 1}: {error}.") from error
            if names is None:
                table.writerow(["frame", "step", *(names := list(figures))])
            if list(figures) != names:
                raise DataError(
                    f"{source}, frame {index + 1}: some frames are one layer of particles and "
                    "some are not. Set dimensions to 2 or 3."
                )
            table.writerow([index, step, *(f"{value:.7g}" for value in figures.values())])
    print(f"Wrote {output}")


def measure(frame: Frame, order: OrderParameters) -> dict[str, float]:
    shares = {} if frame.box.is2D else structure_shares(frame)
    return order_parameters(frame, order) | {"density": frame.density} | shares
