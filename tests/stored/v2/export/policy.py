"""A feedback policy from nsb. This file needs only NumPy.

    from policy import policy
    u = policy(t, x)    # t is a number; x (d,) gives u (m,), and x (n, d) gives u (n, m)

`policy.info` holds the names, units, bounds, horizon and format version.

A time outside the horizon, or a state outside the domain, is answered as the nearest one inside.
The control is always within its bounds. NaN and infinity raise ValueError.
"""

import base64
import io
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np


class Policy:
    def __init__(self, info: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        self.info, self._horizon = info, info["horizon"]
        self._low, self._high = np.array(info["state_low"]), np.array(info["state_high"])
        self._least, self._most = arrays["control_low"], arrays["control_high"]
        kinds: dict[str, Any] = {"bridge": _Bridge, "network": _Network, "table": _Table}
        self._evaluate = kinds[info["kind"]](info, arrays)

    def __call__(self, t: float, x: Any) -> np.ndarray:
        x = np.asarray(x, float)
        if x.shape[-1:] != self._low.shape or x.ndim > 2:
            raise ValueError(f"x must have a column for each of {self.info['state_names']}.")
        if not (math.isfinite(t) and np.count_nonzero(np.isfinite(x)) == x.size):
            raise ValueError("t or x holds NaN or infinity.")
        share = min(max(float(t) / self._horizon, 0.0), 1.0)
        u = self._evaluate(share, np.minimum(np.maximum(x, self._low), self._high))
        return np.asarray(np.minimum(np.maximum(u, self._least), self._most))


class _Bridge:
    """A SiLU network, a linear map and a softmax over peaks, of the scaled state z.

    Most of its numbers are polynomials in a warped time.
    """

    def __init__(self, info: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays, self._layers, self._margin = arrays, info["layers"], info["margin"]
        self._orders, self._last = np.arange(len(arrays["centre"]), dtype=float), info["last_share"]

    def __call__(self, share: float, x: np.ndarray) -> np.ndarray:
        share = min(share, self._last)
        left = math.log1p((1 - share) / self._margin) / math.log1p(1 / self._margin)
        fixed, powers, d = self._arrays, (share - left) ** self._orders, x.shape[-1]

        def now(name: str) -> np.ndarray:
            return np.asarray(powers.dot(fixed[name]))

        z = (x - now("centre")).dot(fixed["whitening"])
        summed = z.dot(fixed["weight0"]) * np.exp(now("steepness"))
        for i in range(self._layers):
            half = (summed + now(f"bias{i}")) / 2
            summed = (half * (1 + np.tanh(half))).dot(fixed[f"weight{i + 1}"])
        logits = z.dot(now("gates").reshape(d, -1)) + now("gate_biases")
        shares = np.exp(logits - logits.max(-1, keepdims=True))
        peak = (shares / shares.sum(-1, keepdims=True)).dot(
            now("peaks").reshape(shares.shape[-1], -1)
        )
        varying = np.exp(now("gain")) * (summed + peak + z.dot(now("linear").reshape(d, -1)))
        return np.asarray(fixed["rest"] + fixed["unit"] * (varying + now(f"bias{self._layers}")))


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


INFO = {'format': 'nsb-policy',
 'version': 2,
 'state_names': ['x1', 'x2'],
 'control_names': ['u1', 'u2'],
 'time_unit': None,
 'state_units': [None, None],
 'control_units': [None, None],
 'horizon': 3.0,
 'control_interval': 0.1,
 'state_low': [-2.5, -2.0],
 'state_high': [2.5, 2.0],
 'control_low': [-3.0, -3.0],
 'control_high': [3.0, 3.0],
 'kind': 'bridge',
 'layers': 2,
 'margin': 0.005,
 'last_share': 0.9666666666666668}

_ARRAYS = """
UEsDBC0AAAAIAAAAIQANvk9z//////////8KABQAY2VudHJlLm5weQEAEACAAQAAAAAAALEAAAAA
AAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBak
AvkahmY6CkaaOgq1CuQCrvOKcpY3AvfbB/Jd2bp59SX7791PxJTWv7Cf+o1pf2vvDPsYrekr8nKu
729g/eL82Onk/p8h01/KXLy0n/VHY09E+xH7A66dXicOb7CfIZT9dgvHGvuzfwPfr/p9yP6X+8dJ
Ru9W72cY5AAAUEsDBC0AAAAIAAAAIQD57C67//////////8NABQAc3RlZXBuZXNzLm5weQEAEACA
AgAAAAAAAFUCAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoS
d0vMKU4FihdnJBakAvkahmY6CiaaOgq1CuQCLnPPGvdYnkn71xnUb2BQubJfP3Brg3xH637fu1eO
di0+u3/WzJmHNY/d2p9i/y1z45bT+z0nmSh0KX3db73isNC+uVP3e9Y8z3sjxu6w3qB+SviZ8/a7
tWozIgWv74+4e4U1W3Wr/epVp/4W2Us5hIZeXfopQNFh9apDk/z19R0YGGYouLUyHHhmVBK1XFX9
QJr1U1/5T1fsgw8+k/zoz+hw98rZ1d/2Szi4uLTMqZ7sf0BJyamR1Sj8wOpVSd9S58YcOHuGwXIT
t4LDAcmfrJwHVB1Yorbr5WzXOLCgRPq+l4nDgYkMnvEqoV4HXFxE5ri1FTno7Dt05I1bpYMhj/Cm
3ku1Dk6yTzIMgpQOzPujtmV5tbWDo/06FXeHQAeTia/ucvAkOhz1yzGt4ktzUFIKCp2S23bgk6i9
2QLGngOGPN+PVYZOPPDgkXbF/T+v9j/6v+Cx/tTgA7vd2cVjQpMO6B06er85PO/AEcs5E2e3FALd
m9V8VaPX4fa2t/cPXJvg8MVm/pZ012kOO3Jv/5GdLeAw2YDzsnlMkMP5bzn+3w4mOLR6zmDRa8pw
YA1xWKiYlAUMJ4ZgqezmA6qek5JCmFoPbM+N7pVp6j0A1L9uhS23w57du3cHbrMA+tPF5YKf24F7
d+/eDd/jCwwvJaUT0X4HgPodYq6mgMxZ8CQyFUQnGOfng2iFayt4DgAAUEsDBC0AAAAIAAAAIQB3
wuEI//////////8IABQAZ2Fpbi5ucHkBABAAAAEAAAAAAADLAAAAAAAAAJvsF+obEMnIUMZQrZ6S
WpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoZmOgqGmjoKtQrkAi71
XXeWZnDvsZ/3/Kfz7MhH9otOu049tO7h/rBQUZXm06oHHsx+s/BIwif70NDW9RytYQ53Dl5/s/2f
2IG8225M7VVlBxjuJE11NbRxuLMt98+zle0OT7Irwpc0+xzwnKRyPVKj+8CJih7zZkUPh9vbci93
6zQ4CAKB/HudAwxAoFgYfwAAUEsDBC0AAAAIAAAAIQCrPEf5//////////8KABQAbGluZWFyLm5w
eQEAEACAAgAAAAAAAFICAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgX
n1+UkgoSd0vMKU4FihdnJBakAvkahmY6CiaaOgq1CuQCLq6YlSc8H97YLxCtau4Ys3P/rvSDlSKZ
h/bf2VNg/1TvoH2iRNv8vzv22ceeKv3RuOyS/cyZN8/MXHTR/tUCPr9opo37WdaF2Dyru23vt6p3
6b5pL/b/1Nlh/2zTE/vUF4IzN6U/tl+1SuvIu79iB1atyjJfdOWLfUjo1GevFBkOMDAwSM9T/Wmf
9Fd6dXikmAPTiwzz9SfEHErn2xRef/Zq/96C6ZNE2aUOrF6V9fJdm7eDktKqm//5TA8oKCWdSNon
5DBrZuT0TTxmB2KLD1ZIHXM5MLHp1+IYUccDy/u3/BWz0zlwg8HmnpiIpYOK56TS379zDgSwx67n
yg51uHf377xnWg4O+x515yz2T3CwkYt4ffVJtIPx9oVHj5+OdNgsdO4AN4ePQ/HaFV0Ss30PqHoa
hS5naXCwXmH9xjou5UBF+fYTa5NTDojFb5zxPLjswJLmwKc77iYeEDW+Ulcmk3zg+VSJdVM3hh5w
4DWMddwX4rA9N/paUn7zARXPSzFNa5MdVq9aFTV5UaFD3u1tR+OE6h2+55z/dvZHqEPkFNedMnei
HMxiL299WuLnUPeAXU5fwf+A5ySV+EONFQ63t+XmrfgSCAo3g3DebJB4K2dm6QEXIOA7ZAKm/8yx
OXDv7t273O/0D8yaOXPmaw1jB6D6BVMlI0H6FuwPUgPxGcKl/UG0wyX9cAcAUEsDBC0AAAAIAAAA
IQDsCF8r//////////8JABQAZ2F0ZXMubnB5AQAQAIACAAAAAAAASQIAAAAAAACb7BfqGxDJyFDG
UK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGZjoKJpo6CrUK
5AKuGXkf+SvXH9+/eOFaXSBt7yfRZjZZ/7d9dIGpHpDez7iJ77q8yCP7KdemnwDS+/338h/p6f9i
byag9xFI7994q1BcftcTe6HElclAen9RaZHxwsnv9tedVXReMPmd/Yy41e0tOXf2A+nfrTl37C8s
P2wUk8fgcGG5c19UHsMB0xeOffFMwgfWXvsVAqQdOArmNxzbquYQHNs94+hWtQP1LxN3/1mpDqQf
/gXSDvpJr7edMNY8kDz13oOjxpoODEXfDtfx6Drs6JZdVcOje0D43+NmAaPQA0uXdl/jNwp1iKtZ
/OBke6jDhwU5GqfaQw8cU7qWF83o42Dho3s8gtHngFp+Sl6grNaBqIkFiz1ktRxkbq3I1G8ucDgR
d+eVXnPBgY5V+U+mMxcckD5/Q2AGc4GDcHQSq8vF5AM7tp+Z6XQx2SHr24sEiUdaB9wWeYprPNJy
+PzVefqK+MoDV/Xtry+Pr3RYd0vAzvxAuUPXxLpiIH1A7HV514u3eQ7Bu7IvPXubdyD7m84mhZu2
Dg8jQjTUb9oeeHyQrV5ArdghePfcd/xqxQcKpsepFWYUHmDas9wNSDvMiuMs3B+WcSDwzJPIfWEZ
DlNP8Wqetdc+AKIv2ms7ZPjO1t64OezAvkUfGjZsDnO4yhixoVkuBERfANIHOM6Gr7hg4ucApDvO
m/gdAABQSwMELQAAAAgAAAAhAOzNDaL//////////w8AFABnYXRlX2JpYXNlcy5ucHkBABAAgAEA
AAAAAABVAQAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndL
zClOBYoXZyQWpAL5GoZmOgpGmjoKtQrkAq65YY1a0htf7y8S6T0ndOXzfr44xpYnGT/3X7+zNee7
xqf9k4Uq0xL4n+13jfLdnP/knL3Fkd8Z9VslHIqfvTM7rix8YJJ5x7Sgb3/2n1q1QXlbC4fDgo6H
Nl3TXQ4UdrhPu7DfxWF20qujv3ItHEpP3JXcX2B5QDm6cdpRl0QH7q6dFluqEw8krq59Ibkl+MCc
6rTlnd3BDikpeze/i8s78OFk+Lb5U/McwmS4rzk9iXNQun+Le29+3AEu+2MvJ3XlOExdYbysYW7O
gdk3/ANCbCMOWMTyNq97Gu4wYbaf/Y/QqAPql3pqLfyiHJR0DA1F9e0c9mxcs0btgu2BAM4nK1jn
GTps+Cb93bjF8AAAUEsDBC0AAAAIAAAAIQD+dzrZ//////////8JABQAcGVha3MubnB5AQAQAIAC
AAAAAAAAUwIAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3
S8wpTgWKF2ckFqQC+RqGZjoKJpo6CrUK5AIuo6jYY6l/b9lXxzfHde55bt//8+tFjpdP7B/dXqZo
sPL5/nnPd1a5WL+0d5K98vHzlfv7v9icL1Nt/2g/94Dm+fBHX/bHaknJB7syONy/rsD8teDP/nMO
jcvWX+Jy+L5N86nm32/2q1fdOvZGQv8AA4NDx6xFjg4MDL94FXdZAvkaWz4UGzhE3OwsNeuxPzDN
r+fBVwE1h+VLp5j8ZnY5MIfdpP3rBe0DoaE3F8Q5pzucPRNziWtqMVDfqrOBB3KA/AMHtZqTD3g6
6N7eVJLhcPnbJrbshUEHvLPv2rmnZDlMYk9yFnFxdeA5HPFz6ovuA4+184xWXZ/kINHm8mLC094D
vzfuz5j6rcVB0vyvbtivxgM+7+aVW63KdbBJ/8922LnxwI/AmpWTDMwP8Bx2kFOoXeAQ/9G0tyt2
8QGJNoGCGwkLHCb8lWA8vHH6gVOceWsPX+5ykInS5dmUVXbgfmR+/VzHdoc7u6UCziWHHbA9/7kg
u2/JgTvbcguUDJc5VM2L9jSvWXzg/Oc9nLsmzXV4XsB3uGtD84GYfU9n31YvcGCx/+Bc8bfuwO/V
+6u8HyQ65N3e9pn910wHVc9JCp+PzTpwe1tu6P+L00HiF5+7TT5w7+7du+oL0xxCgcD+V+CBs2fO
nFmtkeAAEnc09AOGF8OCbIcqEO2Q0FkFDH+GhLL8chBfYXN5iQMAUEsDBC0AAAAIAAAAIQANju7i
//////////8JABQAYmlhczAubnB5AQAQAIACAAAAAAAASgIAAAAAAACb7BfqGxDJyFDGUK2eklqc
XKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGZjoKJpo6CrUK5AKu47/d
zSyWnbG/bvnYXO7wR/sA4/etVYe+7Hcx/b6mJ/Ttfv8HLC7LDq7Zf3vb3c1GNlftX1TKvTN+8nP/
Y+19/5U3b7CXYbrz4kLYKXutYzJ/53K9s49I4zj06+Kn/dkrnt2r7Om1Z2BImDqxSsph1aokpfI9
IgcYGBj+XJ78dT8DQ4P/HEXWA8ZTj3dpTX+///aE4HsBziIOe4x5jx6dZOXQ0L7syFlWGYezZ54s
qJntf2DVKgmBlKU+DkD9NS8SuYHib6Z/F7F1yLzGOVO25Yu9Cp9GxKYNAQcWcfkyTZmddCCtdLNv
bJr7gQl/e9rf6BY4zHs++2b/tdwDfIcNFJlNfBwC2EUZmoJiDwS9rG28IqvosOsIq2qXZ7aD9Il7
zW+flzus+Kp9MWBjgsOb4/su9ds2HrA9v/nw9Np6B57DBlLnC/MPWK9QnmXtnesQ/k745gobqwNc
JmfWHo0sOVCVvjezirHhAGul14p/3hkH5j2vNP7N1+Ig0ZZ41+5jI4i/74x/lYOK5yTze6/zDjCK
BjCa21o5aHZvynj+O8dB4M+B/j8bSh1mzZypybsq0WF77u1jaiYVByapeOrdlSp1uL0t97b9z+ID
ebe3xRcmJzi4AIGZgtKBDiA49cb/QBoQbGsLB9Ny4S6g8Ga4fygcFG4OfjohYP5JYTD/wEVZ6wMA
UEsDBC0AAAAIAAAAIQBTSU4w//////////8JABQAYmlhczEubnB5AQAQAIACAAAAAAAAVAIAAAAA
AACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC
+RqGZjoKJpo6CrUK5AKuAK6lDG4uG+yPxfX7v5d5sf+2X2Vlh/El+7kyB8Xt///Yf9igROQIx7f9
Rwx4ltqk7rf/vXH+nZP/Lu5/taBv+8nK0/ZBGq0qMomf9h+N6395wuiavecaRctTla/s/foKPqwS
/G+/ZpWW+p33H+xXrdK6Fj7hu31oqOkLOydBBwYGhh+37/MeiHu9tTo209Dh5L6KXzFpL/fP/dR2
f/JLoQOPL1Re+smjeWDVKqugXRHmDqtX7XJ8fdLxwPt3546uKHE9YGy82U51sYlDi+GMedf0ow48
F+f6sX6zpoPI/5vnXBV1HA4tzuL0VPJ2aEt8Mcnjb9SB7bm/ixOL0x2k1wYaid7IdPjR9Z5TfGXg
gY3C1jfsLhY6ZG4VOMI3z/WAxtMGiZfztA8oHsnKiexLPMB7eAFbeFimQ97ta1s02moPZPZu0/q+
pv5ARM3S593PEhzUE4UyhBdXHFBb7MnOzuvjsPoJy/RdfRoHNCb3zxZUy3SwPV9suYMv/cAklc48
3Z5moHsi7l9Z1+KwPff2zuOiSQcqe45nnHlc4LDF9vbmhvc2B45YznE+8N3O4SL3Xr0ez6QDebe3
Bb/9FQS0f1uorF3VAVXPSbuEp1Yf8JykYjs3KsRBEAg2mwcdUAKCT3x8Dnt2797t+EH3wNkzZ84c
4XMFhbODubnyARAtbxUD4h84vTAWTHvdMjoAAFBLAwQtAAAACAAAACEAR7A+0v//////////CQAU
AGJpYXMyLm5weQEAEACAAQAAAAAAAFEBAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6j
oJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahmY6CkaaOgq1CuQCrq+bLv+Y6PbTfvb8OZkn
f5y055pz4dnkhmf7V61atX9nwkP7fW8iZDKnsBz4PHnzEp2nj/czMLy6tbnSwYGBYUHa7BOuB97z
zlkuuNnYIepOfee2NlUH482bDbcHlx1gYJhhwsRS5VC6UVqSuynwQNCj3o7+XvcDJ/55W86UnuWw
atUloQfnZx+w+VVV/Lgq1sFj5er1rLdDHL4lf+c6FLH+QFjo18Vlsesd2sO6VT4GhB9Ywn5A3dXI
88CLSj2eIyZbHEJDQxVCIjYfiN33dPXk1zYOnJMNOFmb1Q7k3d4WLDR7FdB+hiKtNSscVgM9Yhbx
cv/7d+/eZf3QA7qbQeGPRA+IfhBX2HkAAFBLAwQtAAAACAAAACEALifch///////////CwAUAHdl
aWdodDAubnB5AQAQAMAAAAAAAAAAegAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOg
npZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RpGOgommjoKtQpkAy4GBgaH1Ws+2wPpA2X7t4Bo
hfAl3/eDxHf8Pw3iM4ifvwviNxS1vgXRD87P2QCiF8jNf2APAFBLAwQtAAAACAAAACEAt5yQ8f//
////////CwAUAHdlaWdodDEubnB5AQAQAAABAAAAAAAApAAAAAAAAACb7BfqGxDJyFDGUK2eklqc
XKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RomOgommjoKtQpkAy4GBoYD
kaXv9gPpB0fZ34PohJTHC+xBtNTUuyCagUHqIYhusGl+BpJ3ePfwEIhmmOn6DCS+wHnxERDt0LB0
GZjeyH8RrL8vfSVY/yajxyD6QPfdR2B6ERfEvOhH9/cDAFBLAwQtAAAACAAAACEAwh7Q9P//////
////CwAUAHdlaWdodDIubnB5AQAQAMAAAAAAAAAAdgAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRu
paBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RomOgpGmjoKtQpkAy4GBgaFog1H
7YH0gmmuB0A0Q+Sq0/uBlMNfrv1gOkQPQoct2wem64PWgugDa24u3Q8AUEsDBC0AAAAIAAAAIQBJ
zMOx//////////8NABQAd2hpdGVuaW5nLm5weQEAEACgAAAAAAAAAGgAAAAAAAAAm+wX6hsQychQ
xlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkaRjoKRpo6CrUK
ZAMu0fWJ8woX8zncTE7fybro5P7k1TuNu1P27BcWX93w/TuDAwBQSwMELQAAAAgAAAAhAPfDo/r/
/////////wgAFAB1bml0Lm5weQEAEACQAAAAAAAAAE4AAAAAAAAAm+wX6hsQychQxlCtnpJanFyk
bqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkaRjqaOgq1ChQArriXbkX66pfs
YTQAUEsDBC0AAAAIAAAAIQBumbIo//////////8IABQAcmVzdC5ucHkBABAAkAAAAAAAAABHAAAA
AAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQW
pAL5GkY6mjoKtQoUAC4GNAAAUEsDBC0AAAAIAAAAIQBqkh/Q//////////8PABQAY29udHJvbF9s
b3cubnB5AQAQAJAAAAAAAAAASgAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZf
VFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RpGOpo6CrUKFAAuBjDgOACjAVBLAwQtAAAACAAAACEA
BRHyW///////////EAAUAGNvbnRyb2xfaGlnaC5ucHkBABAAkAAAAAAAAABKAAAAAAAAAJvsF+ob
EMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GkY6mjoK
tQoUAC4GMOBwgNEAUEsBAi0DLQAAAAgAAAAhAA2+T3OxAAAAgAEAAAoAAAAAAAAAAAAAAIABAAAA
AGNlbnRyZS5ucHlQSwECLQMtAAAACAAAACEA+ewuu1UCAACAAgAADQAAAAAAAAAAAAAAgAHtAAAA
c3RlZXBuZXNzLm5weVBLAQItAy0AAAAIAAAAIQB3wuEIywAAAAABAAAIAAAAAAAAAAAAAACAAYED
AABnYWluLm5weVBLAQItAy0AAAAIAAAAIQCrPEf5UgIAAIACAAAKAAAAAAAAAAAAAACAAYYEAABs
aW5lYXIubnB5UEsBAi0DLQAAAAgAAAAhAOwIXytJAgAAgAIAAAkAAAAAAAAAAAAAAIABFAcAAGdh
dGVzLm5weVBLAQItAy0AAAAIAAAAIQDszQ2iVQEAAIABAAAPAAAAAAAAAAAAAACAAZgJAABnYXRl
X2JpYXNlcy5ucHlQSwECLQMtAAAACAAAACEA/nc62VMCAACAAgAACQAAAAAAAAAAAAAAgAEuCwAA
cGVha3MubnB5UEsBAi0DLQAAAAgAAAAhAA2O7uJKAgAAgAIAAAkAAAAAAAAAAAAAAIABvA0AAGJp
YXMwLm5weVBLAQItAy0AAAAIAAAAIQBTSU4wVAIAAIACAAAJAAAAAAAAAAAAAACAAUEQAABiaWFz
MS5ucHlQSwECLQMtAAAACAAAACEAR7A+0lEBAACAAQAACQAAAAAAAAAAAAAAgAHQEgAAYmlhczIu
bnB5UEsBAi0DLQAAAAgAAAAhAC4n3Id6AAAAwAAAAAsAAAAAAAAAAAAAAIABXBQAAHdlaWdodDAu
bnB5UEsBAi0DLQAAAAgAAAAhALeckPGkAAAAAAEAAAsAAAAAAAAAAAAAAIABExUAAHdlaWdodDEu
bnB5UEsBAi0DLQAAAAgAAAAhAMIe0PR2AAAAwAAAAAsAAAAAAAAAAAAAAIAB9BUAAHdlaWdodDIu
bnB5UEsBAi0DLQAAAAgAAAAhAEnMw7FoAAAAoAAAAA0AAAAAAAAAAAAAAIABpxYAAHdoaXRlbmlu
Zy5ucHlQSwECLQMtAAAACAAAACEA98Oj+k4AAACQAAAACAAAAAAAAAAAAAAAgAFOFwAAdW5pdC5u
cHlQSwECLQMtAAAACAAAACEAbpmyKEcAAACQAAAACAAAAAAAAAAAAAAAgAHWFwAAcmVzdC5ucHlQ
SwECLQMtAAAACAAAACEAapIf0EoAAACQAAAADwAAAAAAAAAAAAAAgAFXGAAAY29udHJvbF9sb3cu
bnB5UEsBAi0DLQAAAAgAAAAhAAUR8ltKAAAAkAAAABAAAAAAAAAAAAAAAIAB4hgAAGNvbnRyb2xf
aGlnaC5ucHlQSwUGAAAAABIAEgD+AwAAbhkAAAAA
"""

policy = Policy(INFO, unpack(_ARRAYS))
