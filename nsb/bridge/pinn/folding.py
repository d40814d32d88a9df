"""A network's policy on arrays, which is quick in a closed loop."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from nsb.problem.problem import Problem

_UPDATES, _ROWS = 64, 1024
"""So many rows keep a layer's values within the processor's cache."""

Law = Callable[[Tensor], Tensor]


class FoldedPolicy:
    """Folding the time into the weights takes as long for many times as for one.

    So once the calls follow the control updates, the next updates are folded together. `fold` maps
    the times (k,) and a precision to the law of each, from x (n, d) to the unclipped u (n, m).
    """

    def __init__(
        self,
        problem: Problem,
        fold: Callable[[Tensor, torch.dtype], Iterator[Law]],
        device: torch.device,
    ) -> None:
        self._control, self._times, self._fold = problem.control, problem.times, fold
        self._device = device
        self._laws: dict[tuple[float, torch.dtype], Law] = {}

    @torch.no_grad()
    def __call__(self, t: float, x: np.ndarray) -> np.ndarray:
        where, laws = torch.as_tensor(x, device=self._device), self._laws
        if (key := (float(t), where.dtype)) not in laws:
            k = int(np.searchsorted(self._times[:-1], t))
            follows = t == self._times[k] and (self._times[k - 1], where.dtype) in laws
            times = self._times[k : k + _UPDATES].tolist() if follows else [key[0]]
            folded = self._fold(where.new_tensor(times, dtype=torch.float64), where.dtype)
            self._laws = laws = {
                (s, where.dtype): law for s, law in zip(times, folded, strict=True)
            }
        u = torch.cat([laws[key](rows) for rows in where.split(_ROWS)])
        return np.asarray(self._control.admit(u.cpu().numpy()), x.dtype)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_laws": {}}
