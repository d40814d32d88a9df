"""The PINN of version 4, which also held the price of the limits. Only its training used that."""

from typing import Any

import numpy as np
from torch import nn

from nsb.bridge.pinn.network import BridgeNetwork
from nsb.problem.problem import Problem
from nsb.training.module import register


class Version4Network(BridgeNetwork):
    def __init__(self, problem: Problem, limit_rows: int = 0, **shape: Any) -> None:
        super().__init__(problem, **shape)
        if limit_rows:
            self.limits, rows = nn.Module(), np.zeros(limit_rows)
            register(self.limits, log_price=0.0, first=0.0, outside=0.0, bias=0.0)
            register(self.limits, unit=rows, least_unit=rows)
