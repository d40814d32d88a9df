"""A feedback policy from nsb. This file needs only NumPy.

    from policy import policy
    u = policy(t, x)    # t is a number; x (d,) gives u (m,), and x (n, d) gives u (n, m)

A policy with memory depends on the past as well. Take a fresh controller for each run, and call it
once at each control update. That works for any policy.

    controller = policy.controller()
    u = controller(t, x)

`policy.info` holds the names, units, bounds, horizon and format version.

A time outside the horizon, or a state outside the domain, is answered as the nearest one inside.
The control is always within its bounds. NaN and infinity raise ValueError.
"""

import base64
import io
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


class Policy:
    def __init__(self, info: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        self.info, self._horizon = info, info["horizon"]
        self._low, self._high = np.array(info["state_low"]), np.array(info["state_high"])
        self._least, self._most = arrays["control_low"], arrays["control_high"]
        kinds: dict[str, Any] = {"bridge": _Bridge, "network": _Network, "table": _Table}
        self._evaluate, self._arrays = kinds[info["kind"]](info, arrays), arrays

    def __call__(self, t: float, x: Any) -> np.ndarray:
        if self.info["memory"]:
            raise ValueError("This policy has memory. Use policy.controller(), which keeps it.")
        return self._control(t, self._inside(t, x))

    def controller(self) -> Callable[[float, Any], np.ndarray]:
        """Return a fresh u = c(t, x) for one run, or one batch of runs."""
        if not self.info["memory"]:
            return self
        fixed, last, carried = self._arrays, -math.inf, np.empty(0)

        def control(t: float, x: Any) -> np.ndarray:
            nonlocal last, carried
            x = self._inside(t, x)
            if t <= last or (carried.size and x.shape[:-1] != carried.shape[:-1]):
                raise ValueError("A controller serves one batch of runs, with rising t.")
            if carried.size:
                h = carried + x.dot(fixed["inject"])
            else:
                h = x.dot(fixed["start"]) + fixed["idle"]
            u = self._control(t, np.concatenate([x, h], -1))
            last, carried = t, np.concatenate([x, u, h], -1).dot(fixed["carry"])
            return u

        return control

    def _inside(self, t: float, x: Any) -> np.ndarray:
        x = np.asarray(x, float)
        if x.shape[-1:] != self._low.shape or x.ndim > 2:
            raise ValueError(f"x must have a column for each of {self.info['state_names']}.")
        if not (math.isfinite(t) and np.count_nonzero(np.isfinite(x)) == x.size):
            raise ValueError("t or x holds NaN or infinity.")
        return np.asarray(np.minimum(np.maximum(x, self._low), self._high))

    def _control(self, t: float, inputs: np.ndarray) -> np.ndarray:
        u = self._evaluate(min(max(float(t) / self._horizon, 0.0), 1.0), inputs)
        return np.asarray(np.minimum(np.maximum(u, self._least), self._most))


class _Bridge:
    """A SiLU network, a linear map and a softmax over peaks, of the scaled state z.

    Most of its numbers are polynomials in a warped time. A second such field may score each low
    bound of the controls, and then each high one. A positive score sends the control there.
    """

    def __init__(self, info: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays, self._layers, self._margin = arrays, info["layers"], info["margin"]
        self._orders, self._last = np.arange(len(arrays["centre"]), dtype=float), info["last_share"]
        self._switches = info["switches"]

    def __call__(self, share: float, x: np.ndarray) -> np.ndarray:
        share = min(share, self._last)
        left = math.log1p((1 - share) / self._margin) / math.log1p(1 / self._margin)
        fixed, powers = self._arrays, (share - left) ** self._orders
        z = (x - powers.dot(fixed["centre"])).dot(fixed["whitening"])
        u = fixed["rest"] + fixed["unit"] * self._field("", powers, z)
        if self._switches:
            thrown, m = self._field("switch_", powers, z) > 0, u.shape[-1]
            u = np.where(thrown[..., :m], fixed["control_low"], u)
            u = np.where(thrown[..., m:], fixed["control_high"], u)
        return np.asarray(u)

    def _field(self, prefix: str, powers: np.ndarray, z: np.ndarray) -> np.ndarray:
        fixed, d = self._arrays, z.shape[-1]

        def now(name: str) -> np.ndarray:
            return np.asarray(powers.dot(fixed[prefix + name]))

        summed = z.dot(fixed[f"{prefix}weight0"]) * np.exp(now("steepness"))
        for i in range(self._layers):
            half = (summed + now(f"bias{i}")) / 2
            summed = (half * (1 + np.tanh(half))).dot(fixed[f"{prefix}weight{i + 1}"])
        logits = z.dot(now("gates").reshape(d, -1)) + now("gate_biases")
        shares = np.exp(logits - logits.max(-1, keepdims=True))
        peak = (shares / shares.sum(-1, keepdims=True)).dot(
            now("peaks").reshape(shares.shape[-1], -1)
        )
        varying = np.exp(now("gain")) * (summed + peak + z.dot(now("linear").reshape(d, -1)))
        return np.asarray(varying + now(f"bias{self._layers}"))


class _Network:
    """A tanh network on (1, share, warped time, x), beside a linear map that changes in time.

    The outputs are one control for each branch, then each branch's score. The best score wins.
    """

    def __init__(self, info: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        self._first, self._head, self._series = arrays["first"], arrays["head"], arrays["series"]
        self._layers = [(arrays[f"weight{i}"], arrays[f"bias{i}"]) for i in range(info["layers"])]
        self._margin, self._warp, self._branches = info["margin"], info["warp"], info["branches"]
        self._orders = np.arange(len(self._series), dtype=float)
        self._controls = len(info["control_names"])

    def __call__(self, share: float, x: np.ndarray) -> np.ndarray:
        warped = math.log((share + self._margin) / (1 + self._margin - share)) / self._warp
        inputs = np.empty((*x.shape[:-1], len(self._first)))
        inputs[..., :3], inputs[..., 3:] = (1.0, share, warped), x
        hidden = np.tanh(inputs.dot(self._first))
        for weight, bias in self._layers:
            hidden = np.tanh(hidden.dot(weight) + bias)
        linear = (warped**self._orders).dot(self._series).reshape(len(self._first), -1)
        outputs, m = hidden.dot(self._head) + inputs.dot(linear), self._controls
        if self._branches == 1:
            return np.asarray(outputs)
        first = m * outputs[..., -self._branches :].argmax(-1)
        if x.ndim == 1:
            return np.asarray(outputs[first : first + m])
        return np.take_along_axis(outputs, first[:, None] + np.arange(m), 1)


class _Table:
    """Multilinear interpolation in (share, x), over the corners that agree with the nearest."""

    def __init__(self, _: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        self._controls, self._owner, self._jump = arrays["table"], arrays["owner"], arrays["jump"]
        self._origin, self._spacing = arrays["origin"], arrays["spacing"]
        self._last = np.array([len(self._controls), *self._owner.shape]) - 1
        self._corners = np.array(list(itertools.product((0, 1), repeat=len(self._last))))

    def __call__(self, share: float, x: np.ndarray) -> np.ndarray:
        point = np.concatenate([np.full((*x.shape[:-1], 1), share), x], -1)[..., None, :]
        position = ((point - self._origin) / self._spacing).clip(0, self._last)
        nodes = np.minimum(position.astype(int), self._last - 1) + self._corners
        weights = (1 - np.abs(position - nodes)).prod(-1, keepdims=True)
        step, *place = np.moveaxis(nodes, -1, 0)
        controls = self._controls[step, self._owner[tuple(place)]]
        nearest = np.take_along_axis(controls, weights.argmax(-2)[..., None], -2)
        weights *= (np.abs(controls - nearest) <= self._jump).all(-1, keepdims=True)
        return np.asarray((weights * controls).sum(-2) / weights.sum(-2))


def unpack(text: str) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False) as archive:
        return dict(archive)
