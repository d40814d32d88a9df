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
        self._evaluate = (_Table if info["kind"] == "table" else _Network)(info, arrays)

    def __call__(self, t: float, x: Any) -> np.ndarray:
        x = np.asarray(x, float)
        if x.shape[-1:] != self._low.shape or x.ndim > 2:
            raise ValueError(f"x must have a column for each of {self.info['state_names']}.")
        if not (math.isfinite(t) and np.count_nonzero(np.isfinite(x)) == x.size):
            raise ValueError("t or x holds NaN or infinity.")
        share = min(max(float(t) / self._horizon, 0.0), 1.0)
        u = self._evaluate(share, np.minimum(np.maximum(x, self._low), self._high))
        return np.asarray(np.minimum(np.maximum(u, self._least), self._most))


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
 'version': 1,
 'state_names': ['a'],
 'control_names': ['v'],
 'time_unit': None,
 'state_units': [None],
 'control_units': [None],
 'horizon': 2.0,
 'control_interval': 0.10000000000000006,
 'state_low': [-1.1797251711294472],
 'state_high': [1.1752018753419518],
 'control_low': [-0.9945229996597038],
 'control_high': [0.994419871578422],
 'kind': 'network',
 'layers': 0,
 'branches': 4,
 'margin': 0.02,
 'warp': 3.932218815287598}

_ARRAYS = """
UEsDBC0AAAAIAAAAIQA0FsaI//////////8JABQAZmlyc3QubnB5AQAQAAABAAAAAAAAyAAAAAAA
AACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC
+RomOgommjoKtQpkA66TB17We8ofs89KXH7k/+sj+xcoZ6vynb66P8y74YeyvMGBgOLSdXfmrd5/
fMG7x+3T39sLrU3J5VQQO8A4z7Zrta7iAQYGhoRvVZP2A+kDrqIHQPSDyR822oPElZ5LHVi9OeGE
1NcT+1VfxhtZfbi8v9ZnjtjaeQIOcywdb4Y+cjkAAFBLAwQtAAAACAAAACEAZqiXvf//////////
CAAUAGhlYWQubnB5AQAQAIABAAAAAAAALwEAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ah
rqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RomOgoWmjoKtQpkA64Z07syLm6Ist/4736G
dVLp/gi9nwtk1lTu37phwgNRvVJ7BgaGA1d5u0G0i41D0H4gfeHs+ToQ/eN7Ws/+T0m/3VQWVNiH
Tv/Qyr6y2F4py+uc0ZyS/alBIgsMbnqA9J1Z+aMYpN6j+N1MEH1g+uw0EK3xMrvTXj826Id8r779
zKLHD53Cde2lnx+5oKDmZC+w6laY7/UksP3zI5aC1BfMqY8E0QaV76aDxAXST/Tbt4auaN4jVG9/
1Oxg/ORku/1X/k+eYNpda7/VN8E3YDLYHpnLVxaD6Af/7i4F6bshlDIVRD9w/DHJHgBQSwMELQAA
AAgAAAAhAAFeQvf//////////woAFABzZXJpZXMubnB5AQAQAIAYAAAAAAAAEBIAAAAAAACl1+c/
14/3P3CJorKiYTREKuNd9iieR4oUJZmFiMxkvOxVRsiWWRkvlOy91/PYe0eilBFS0dJA9f38/oWf
c+2ca/fb41w4J+aitrqG/iYaFxrPI2Y3KaaOR+QOHjllLnNE+OARcztHJ0eT29ftHM1u/r+5sskt
ys3/zSmWJvY3/9cfFZMQPigudkz4oPfB/8/aZk5620zMLRHqdQKf5nZ9Ig/r7MmrEMoiAnUPKw0E
jpOZO6q7qAxlhN/i5aMZMkXkgp7ygs1gGpkX4KDZfimX/DBe1faEzZiINlN6Wk9/ibSjrbkr16dA
Jn3bJJTQdYHIf63/nHHMn1DZ7fpDq9CfaJiU+OLy1IlIXTr1MuBLIkmzweJI9X9/ZSyArNML191/
wIn4e9G4j2fNlDjB2yyUssWRvP5b8/NKfTaZFV1RceR+NnnOL2PJoeMRyd3B4lUrgoRlgZ9j9UQK
0TUxuRg4f4f8/qY9/bPyDfKq+v5nfuv3yC3nl6h1FV4kfUFcR+LIE2Ka+UhuD00xOWpnF7bynkpM
L2YVfGm7TQTkuu44peJNsqTGqzbZu5COTTB+HrwIecrTsDvPgskPh2eL77DcJ1nUEuM/740hB3eb
SIqvPSU26j+1kzht+iOG7FR4JeX3J51gttq3BjzJxJCf6tqKZjo5S2dh57BWSMwxL3iLKBYRDgv2
m1jbqgixHbfG0L+HNJj5ZbhXw5ekmOSdD3MpIe74JvkQ5/NI0/pz5nXKD4hH5dZO6aPVJMMDgfzN
EWHEfram4ZDGYsK73i06lu4B4TTNIaTBRiVbSsfWM5SNCX1uuzPFso+Jf5dl9u1TiSN5JLYY1LHX
EAZr4ev/WErJsmSHWTobKjnXn+AhxUXZsF8ki+no3IsWwo+pOot93z2ys5AtJj2rkcy/v3md71Et
oXSPPeTX+7ckEV0q5FozRnyYl3p8Rq2VqEh0aqpoTyQfMX417K6YIW0v0Id/3POc+PDWWtN1oouo
MSRdad2GCcr23vR8rXGCIYWmxf3dW5J+7/ALzgsLxJLhO1l+r1lSLSC3S1asjPyo+jRIfTSJsJ2R
NRxybyeYb72jfRU7SF4W/7060bFEVHYcU9zLN0qGrTZG17l+Jl69kz966Mrqhve//r80xe9i44Rk
arfr6bIm8geDayGn0xJpfqPZLL3vB/GfVPfZtJ/smBY17uFbuU7ozK99bzbYhXsnB833sPNC8aMu
/rxQWjitk5Zin/+SjCxt2Pni2XuCnfP0+Y7hF2TYnoySltU5Yvorw9TsPC18lOe113y2CynyFKWR
TFo4YRTyXMHsPdFX5Tgr0tBCLG9Ox6AX86SW/evNX2e6CM5LiUINcTRoqO9HGVWcJMYFtBqZuAZI
u0FGz/tpfzacvwxbmsJhN1aUq7lr47uwSLYXGV3L/sQMdCk2pXQOX0jR/wZri/wPw9Dv0CQm6mac
vXxu4NTMd8L52YAXhwwf1tx+YF30+iAIqq1dlunnxR3tx8n4T6xIk6Qgn5i4E5MagpnyzMVx/VbT
kVQrDhAUulRSJLYNe5d7508EiMKk6LhAV8AXosHt+JTo3HOybDGszG9lGxYo9TUy7+YE4fdZbDYK
0qhJoQ5bqB2DOP0bMfq/5FDu4Gra3o7TsFF/FdPRzs7q3ViZIiFqzbNGMExpa1h5iUISf0f47bOA
J4zHjLcdMYKlfMvGAksN1Ht4vxV8TMCnPzn7hKElmpdt4kv2PYP3VcttmFV3ovrVHSUivftxSzZ/
RycnE0RxOT47rC0O/OV06uGbVTAh3H19Zl0HjPWu6hhf0EC+wEIPcR9ejEqzkz2ZuQNf8fxZYEnl
B7fkJeFLjAzoFrTK078qDWo/vC7L7dmEAsdoWNycRYGUyEp1ylTCjfpzhzm65IuVgZtWw44jTgwS
F93q+PA82seXuJz67zho2i6x23JfR0k3KbNsIQEYKVH48v6pDi6uU39neFuBwDfWnK2WV1CeTli5
9YwB7JjX6BrXUwGbqfWHeapKYK17fuhfiAPUNFRwf9uuhL+mR9IlhyQw7uTpk/U5Nkj/e6elQckx
HHjeV7Krnxs+n6i+zBIFMDKnw63lfAnFtiveTlOyh0CrO9LSpmZIfvTcfkKWAiyblY9sveC+Yf+f
gGOf+3M0QK4uwSaY8TSGrGi5XPa6icXNDz75WDiBlDRlpzBnHF5Nd7ni6xgCWuU0Eu+WE9FSv31T
lwUVVqgL91ManODW3sy+nFuaoCFO32gbqQwzDsyfeVUkkVdspitkzQG7wxTPUVZcYV57MotbMgj9
/L2j9ogFgGT6SnmCnBrILFp4PjilAL5Rz94O9WtieXyWJcd2Saj7VTWZcd0YK/aqLe3zPIYq7r/i
gxQsEfM0Lz7lcoYN57+8J0rpkiOyZNKqZySZYuTZz7NSFm7gU1Z6XkntGi5JpzX6yt8D1bTez6uB
GmBpY2KtTIkE7xcij52MH+NF0+CqnabeQPvzsDrzwyA0J6S8ZQYp+GLg9e1iEUt8Ndvq0Ps+FZ/6
OTbz9drBKlvpnTNHnYHXY/BLbko8OAW3vgvfrgdtlgJ0ukcvokwIZ2Z6pAUOSGrwPfvqDPo1uVTz
4w+RI9++t1I7GlLvuObomqSghVccq/W+jA37r4QdohUQvYPa2knP/SMpwHY/tOVmVATUGu28leOW
hJ9oFPImtRE0npRgtVcF1pVzD3qVNUOIVt3X190dSJyTUv4hl4hEBZM77R8v5OFXWVapvInnvCId
KoM04S1r3e4O20dw4HZvOJ96Et690NMpwZUL1zolG+/y5SCtbhNhutsWA+c6JRKsTZBuR4hMAZsT
uH+cK1Fb18CDWqp1l6nO0Lp0bzG6wAImny8M3P0dCXVbplMvX03Ejfr7wMZu+PUDOM6Seq03IRBM
Iy5o1jE8QhTm66thcIH9IqGKr5iScA/Pv5eBVRH4pP3Da9n6MuRUPL6kmUDCvr+Jgn/uJmPM+mL5
n2vP4O3biz0FPnGgMV1x5YerP3Co0lmeF2oEx1nni5sr4tBpWt820ycZr3f709YElGPU5vzvY8se
aOep6kJedQAfZ/Fm6osAOHrY9cbI7hgsapMx1JuqhKP7/95OLyjGU1+3b9Z/WQ+7nO9w/KRv2rCf
dWvBep1bGtwuiuAD/3hUIcoLAhhzkfh38b5WcxW0ycR0mK1O4uKPrm07P49C78qnaBWDGcQV9/xr
JvPA0bN84EBVMZQ9TacULD4EPvb8JVMnLzgv3rp15J8pnvRiUz2TVI6zCj2xU1VlEJH89Q5NQTPq
uCt+meBqgdAXPd+5qf4gODSnrVXsBi+nF5muZoSgoEH/mNeMDnR5mvI8oXPBX457zz6mD0Wb1N9W
rnezMJlO0uMvTTFs1D8vNGJl6ZyNNj5OfJx0VIwTf6F4QKUY+iiHYFexN97YFbSPJioJotY8f74M
LIbdcULX+zv6QbOwpWOQeRQtxP9yKwyUwi4xRVYuhXqkFEndnVMqQI5IpVmX5li8cDPWmf3mC6zf
d0h6ZbIUjASNxX1jK+DNlcih2bBOWAiNT2rreQDUrYM5eRLBqC58vzB5PQG1q+ssg8aeQjz5Zg8h
1ovRFba6BZvaIYtzzubtf8M4OXC/lltldMN+XgOHitOmVZhZwpLsbV4I/L1UvtZ9JFityn5s0+lB
3e8eCu+Wv8L2mNUjMPYJh/Z7br43/QvOHD1/UnZuHVnk+5qbShFtZf8yunjl4Y3Q6an2R/dx96Up
FYMOG2giJPUMUlphwbpmd6FtMx5JsXE2Vx4C4/xoed+rwwgRX4qaTKNRmSlN8F9EIC6UvWJVfhoP
s8GrgR5dJ8Eg6WFIZxAFiyavJdpzUKFDSShG1aoSJsN5+VPkGnCj/iudZ/m+RFSAy3rqMw+lfChO
cnpsbFyPqqY8iaFbbqDrv3rdCe2H8JKp3/v7RAtSTnr2ZBpN4j2YbzV6PAO52Qsec22NmHvQT0Ru
oB0aHr511h2uhVXY/Y0nJhkm7PO422pmwdEj4rPJYBvadbZWyvxuwXUef7nRiGFsYO8NpZ2k4nSK
nVpYVBzMHI3ctKSeDkaMBQzb24rQeHFyWdvzBYQmKp4xihlGOV7vBgfTt8BzRSfCQnd6w37argfv
7aZaobb7YKf571pM5Vq+UdHQjhz8es16TSOw4h3oxOryFy+c01aaMvsNHazuexxO0ze6Rfa8oene
qphRGsT2SaEFfgqzZM/eL4Vekejz9dKRILjrkMI7UyvU/BOkarqnG/syZf6aabWDs4p94cWCEZwW
2nR1a+gLuE7HbGH4JQaWtd082otCYNlQonRLbiLOC/eE5dLaY0twW2xhYgxwnfV5skUqE0P7sx2G
LtVhgXVgB9fpRtio/zT37kcDk9XIsrYw8PxSMd4W0/OnpUGgC7TSn2+JBY2gs2LtNtVoNz+iyzrQ
A8WSho8YDKehPdfh6jnTObyg3sP4+GsLZJwPYDeS7MSleX+nlyGI0u6U4MaGxzhsQO/ZMzSP8fKp
lZISAyCQcM3U8lQHNL8W6vuuOQzTfSofDQIzoG1Mi/EAmYg8l2PUfC3TcX8sRcfvcDFM0Sfs9Cse
w/2rlebtZSPwT0xe0ODWNBYPcO6qXJzZsH/2ymN9Wq1OHLAuENvOhNDLf7fn+FQ7VFUWsJ9QGEVL
6uteKToaxQb5b8XmR9ex5FTn+vG5rYrbaR9ePDHK2GhiubajxrEBMwJidfNUizC9ZvirSXowhrs0
SDx1MoKUgRzpP80tQM81H1ur04jazJH8zWQ/bO8ut+aPGcQct4QHq6ZhuNzadWuxzR8vuPtvcsiI
gsrrH9hBzxk+5pk1ynyMw5qwHM++r2mgRS+7IsVaDsw6THQKEVW4Uf/CzcUgbusSkPQMzCWfZUOn
+8tZ57hy/J7TMmlU9BhLVd4XadrXQezvSXXfc+3IYKUe+VFzAqteXxcuGH8DPZeFI0e3kjh88MDE
LIkg3ZJx/YR3FejupXNTtIwC6VM13bUHpsC65HZJYGY3hjyV/O8dYyOSoXaFT/rbkbngFf0x+SQ0
b7253bw6GnhMnuxUcU8Ay1s3ZiiWmdhvZZc5qz0AdNMYc0a2DwcG4lK/HB4HhnGnk5LXJzbsd+j0
nP+k0QSl36nFDH8r8OJ38b9mlAZU6BGL9GDrBRtfttlXJ1bwfVttus+jbyCwkv6ufYWm8Ta39chP
3KR4OWZW0GM4G8C0AcOPp0BTQGFY1RMXELkVWe0QroxewTverfUXo36L+TUzxnzo/yXKwrGvBteO
52qt3KiHBAmLcfY6FxDPmmCtKLKHHx3MJRXn3JGhpvblN04rvBF8ZxtTSCAcOObQrBcciW4N7Dpv
49OwtSXTWnR04/fvZlnpkBXvZKT+cc/My4xDx8c8tarmVLDREjy3ohIFIq2bJFjl8zFcIrv3OaUM
opW4j8NgG4Q8ruGJru1ESdu+oGsCOVApSB/rY5mN137J7Zj0fYLy7ebmcntdMCW3zDFttRsbRGVl
l9aqweOYX1BRaQ7wWGRNqaUVQYjNVBF5MghE7DV9FSa8kDGj/U6jpC+2LL2jdH+JAurRn3y8uVXo
qudFK/6nErjsPxmWSbXigo+mXmF464b9/MwjUzF8BehCn/LVpTId7sklUpSuZMJeLQsFrrVynN7z
LJud5i0k33kyFrj/DU4MvMkeD/gAuXKxq4UrHzCW868t5Y0f7kJ/t7gxV2RlXnvUoa2J7AGbtsTT
H4QK1xxJXskQiJ9hy7FbDsDJ50EK1+0fwGlqRJo9Sxwaaco9HJC5hKllBgZdXucwh8o6/PKeBmgJ
xjNrLCr/72+epN3KcQOF81xuPjtjAbukpJv4ZN0h+Bj9/J5BT9yo3+k115ICOMGTnqGkbS12YMH8
WpDdzhmH3u9vX662xZ2VDx89pATBhWRREd7jEZgX+h8eN6Cim13855Ft6aDTEykgx+mPPxNK+f51
3wUpk0uUwDxvWP/6/BpUqcI2gddn+J5nwINDAVS9/FhU0JbUl5jxxUPfWPVEdwfghPKJrJ3Jxqi3
6sU6a6YF6hLs4bo8OpDveyZhPNIcrXhJeQPJKPjYJt/yJCIKw8eUxLR+JsNz0Q5DjpTkDfvFrqr8
EAu/B5KvXDPynTxwfkv1SkOBFwoYKaklnAkHsYBm5uwt5cjwQVrA06McLnz70F1t14zMrzabjUo2
w/8BUEsDBC0AAAAIAAAAIQBDpuin//////////8PABQAY29udHJvbF9sb3cubnB5AQAQAIgAAAAA
AAAATQAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wp
TgWKF2ckFqQC+RqGOpo6CrUKFACuGIGrTxUvv98PAFBLAwQtAAAACAAAACEADuevCv//////////
EAAUAGNvbnRyb2xfaGlnaC5ucHkBABAAiAAAAAAAAABNAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxc
pG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoY6mjoKtQoUAK499bHzPS+9
twcAUEsBAi0DLQAAAAgAAAAhADQWxojIAAAAAAEAAAkAAAAAAAAAAAAAAIABAAAAAGZpcnN0Lm5w
eVBLAQItAy0AAAAIAAAAIQBmqJe9LwEAAIABAAAIAAAAAAAAAAAAAACAAQMBAABoZWFkLm5weVBL
AQItAy0AAAAIAAAAIQABXkL3EBIAAIAYAAAKAAAAAAAAAAAAAACAAWwCAABzZXJpZXMubnB5UEsB
Ai0DLQAAAAgAAAAhAEOm6KdNAAAAiAAAAA8AAAAAAAAAAAAAAIABuBQAAGNvbnRyb2xfbG93Lm5w
eVBLAQItAy0AAAAIAAAAIQAO568KTQAAAIgAAAAQAAAAAAAAAAAAAACAAUYVAABjb250cm9sX2hp
Z2gubnB5UEsFBgAAAAAFAAUAIAEAANUVAAAAAA==
"""

policy = Policy(INFO, unpack(_ARRAYS))
