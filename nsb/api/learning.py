"""`nsb.learn`, which turns its arguments into the settings of the main job."""

from collections.abc import Mapping, Sequence
from typing import Any

from nsb.api.isolation import isolated
from nsb.api.job import Folder, job_settings, listed, run_job, without_none
from nsb.api.run import Run
from nsb.config.build import validate
from nsb.config.schema import Config
from nsb.data.readers.dialect import Column
from nsb.data.readers.read import names_files
from nsb.data.table import Table, Timing
from nsb.errors import ConfigError
from nsb.runs.given import Given
from nsb.runs.solved import read_data
from nsb.training.fit import Fit


@isolated()
def learn(
    data: Any = None,
    *,
    state: Sequence[Column] | None = None,
    control: Sequence[Column] | None = None,
    time: Column | None = None,
    trajectory: Column | None = None,
    period: float | None = None,
    control_timing: Timing | None = None,
    periodic: Mapping[str, float] | None = None,
    memory: bool | None = None,
    seed: int | None = None,
    folder: Folder | None = None,
    config: Mapping[str, Any] | None = None,
    fit: Fit | None = None,
) -> Run:
    """Learn dx = f dt + √2 g dw from trajectories. Pass the result to `solve`.

    Args:
        data: Whatever `read_trajectories` takes or gives: files, DataFrames, or arrays (t, x, u).
        state: The columns of the states, like `control`. For (t, x, u), their names.
        time: The time column. It is "t", unless there is a `period`, the time between rows.
        trajectory: The column that tells runs apart.
        control_timing: "next" if a row's control acts until the next row, and "previous" if it
            acted since the row before. The default follows the format.
        periodic: The period of each state that is an angle, by its name. Its log may wrap.
        memory: Whether to learn what the measured state leaves out, such as lags.
        seed: See `solve`, as for `folder`, `config` and `fit`.
    """
    named: dict[str, Any] = {
        "state": state,
        "control": control,
        "time": time,
        "trajectory": trajectory,
    }
    named |= {"period": period, "control_timing": control_timing, "periodic": periodic}
    keys = without_none({f"data.{key}": listed(key, value) for key, value in named.items()})
    keys |= without_none({"learning.memory": memory, "seed": seed})
    if period is not None:
        keys.setdefault("data.time", None)
    if in_files := names_files(data):
        keys["data.path"] = data
    elif data is not None:
        keys["data.path"] = None
    settings = job_settings(folder, keys | {"stages": ["dynamics"]}, config or {})
    validate(Config, settings, "")
    if isinstance(data, Table) and settings["data"]["control_timing"] not in (None, data.timing):
        raise ConfigError("control_timing: the data is read already. Pass it to read_trajectories.")
    sources = settings["data"] if in_files or data is None else settings["data"] | {"path": data}
    if (table := data if isinstance(data, Table) else read_data(sources)) is None:
        raise ConfigError("data must be given: files, a DataFrame, or the arrays (t, x, u).")
    return run_job(settings, folder, Given(table=table, fit=fit))
