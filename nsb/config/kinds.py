"""The types of single settings."""

from typing import Annotated, Any

from pydantic import Field

Node = dict[str, Any]
"""Settings with a `_target_`, which are checked when they are built."""
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
