"""`nsb.learn`, which turns its arguments into the settings of the main job."""

from collections.abc import Mapping, Sequence
from typing import Any

from nsb.api.isolation import isolated
from nsb.api.job import Call, Folder, listed
from nsb.api.run import Run
from nsb.data.readers.dialect import Column
from nsb.data.readers.read import names_files
from nsb.data.table import Table, Timing
from nsb.errors import ConfigError
from nsb.runs.given import Given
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
    """Learn dx = f dt + √2 g dw from trajectories, and return a run that has no policy.

    Pass the result to `solve`. One model serves any number of problems.

    Args:
        data: Whatever `read_trajectories` takes or gives: files, DataFrames, or arrays (t, x, u).
        state: The columns of the states, by name or by position. For (t, x, u), their names.
        control: Those of the controls.
        time: The time column. It is "t", unless there is a `period`.
        trajectory: The column that tells runs apart.
        period: The time between rows, where there is no time column.
        control_timing: "next" if a row's control acts until the next row, and "previous" if it
            acted since the row before. The default follows the format.
        periodic: The period of each state that is an angle, by its name. Its log may wrap.
        memory: Whether to learn what the measured state leaves out, such as lags.
        seed: Fixes the data split, the weights and all noise.
        folder: Where to keep the run, as for `solve`.
        config: Any config keys or groups, as for `solve`.
        fit: A function to train with, as for `solve`.
    """
    named: dict[str, Any] = {
        "state": state,
        "control": control,
        "time": time,
        "trajectory": trajectory,
    }
    named |= {"period": period, "control_timing": control_timing, "periodic": periodic}
    arguments = {name: {f"data.{name}": listed(name, value)} for name, value in named.items()}
    arguments |= {"memory": {"learning.memory": memory}, "seed": {"seed": seed}}
    implied: dict[str, Any] = {"stages": ["dynamics"]}
    if period is not None:
        implied["data.time"] = None
    if in_files := names_files(data):
        arguments["data"] = {"data.path": data}
    elif data is not None:
        implied["data.path"] = None
    call = Call(folder, implied, arguments, config)
    if isinstance(data, Table) and call["data.control_timing"] not in (None, data.timing):
        raise ConfigError("control_timing: the data is read already. Pass it to read_trajectories.")
    table = data if isinstance(data, Table) else call.read_data(None if in_files else data)
    if table is None:
        raise ConfigError("data must be given: files, a DataFrame, or the arrays (t, x, u).")
    return call.run(Given(table=table, fit=fit))
