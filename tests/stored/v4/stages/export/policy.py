"""A feedback policy from nsb. This file needs only NumPy.

    from policy import policy
    u = policy(t, x)    # t is a number; x (d,) gives u (m,), and x (n, d) gives u (n, m)

x holds the states, and then any parameters. A policy with memory or a rate limit depends on the
past as well. Take a fresh controller for each run, and call it once at each control update. That
works for any policy.

    controller = policy.controller()
    u = controller(t, x)

`policy.info` holds the names, units, bounds, horizon and format version.

A time outside the horizon, or a state outside the domain, is answered as the nearest one inside.
The control keeps its bounds, levels and rate limit. NaN and infinity raise ValueError.
"""

import base64
import io
import math
from collections.abc import Callable
from typing import Any

import numpy as np


class Policy:
    def __init__(self, info: dict[str, Any], update: Callable[..., tuple[np.ndarray, ...]]) -> None:
        self.info, self._update = info, update
        self._columns = info["state_names"] + info["parameter_names"]

    def __call__(self, t: float, x: Any) -> np.ndarray:
        if self.info["memory"]:
            raise ValueError(
                "This policy has memory or a rate limit. Use policy.controller(), which keeps "
                "the past."
            )
        return self._step(t, self._checked(t, x))[0]

    def controller(self) -> Callable[[float, Any], np.ndarray]:
        """Return a fresh u = c(t, x) for one run, or one batch of runs."""
        if not self.info["memory"]:
            return self
        last, memory = -math.inf, None

        def control(t: float, x: Any) -> np.ndarray:
            nonlocal last, memory
            x = self._checked(t, x)
            rows = len(np.atleast_2d(x))
            if memory is None:
                memory = np.zeros((rows, len(self.info["memory"]) + 1))
            if t <= last or rows != len(memory):
                raise ValueError("A controller serves one batch of runs, with rising t.")
            last, (u, memory) = t, self._step(t, x, memory)
            return u

        return control

    def _checked(self, t: float, x: Any) -> np.ndarray:
        states = np.asarray(x, float)
        if states.shape[-1:] != (len(self._columns),) or states.ndim > 2:
            raise ValueError(f"x must have a column for each of {self._columns}.")
        if not (math.isfinite(t) and np.isfinite(states).all()):
            raise ValueError("t or x holds NaN or infinity.")
        return states

    def _step(self, t: float, x: np.ndarray, *memory: np.ndarray) -> tuple[np.ndarray, ...]:
        u, *kept = self._update(np.float64(t), np.atleast_2d(x), *memory)
        return (u if x.ndim == 2 else u[0]), *kept


def erf(x: np.ndarray) -> np.ndarray:
    return np.asarray(np.vectorize(math.erf, [float])(x))


def unpack(text: str) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False) as archive:
        return dict(archive)


@np.errstate(all="ignore")  # np.where computes the side that it does not take as well.
def _update(t, x):
    """The trained controller's operations, as PyTorch ran them. C holds the constants."""
    v4 = np.maximum(x, C["c3"])
    v6 = np.minimum(v4, C["c5"])
    v8 = v6 - C["c7"]
    v10 = v8 / C["c9"]
    v15 = np.maximum(t, 0.0)
    v17 = np.minimum(v15, 1.0)
    v18 = v17.reshape((1, 1))
    v20 = v18 + 1.25e-07
    v21 = C["c12"] <= v20
    v22 = v21.astype(float)
    v23 = v22.sum(1, keepdims=True)
    v24 = v23.reshape((1,))
    v25 = C["c11"].take(v24.astype(int), 0).astype(float)
    v26 = v25.reshape((2, 1))
    v27 = v26[0:1]
    v28 = v27.reshape((1,))
    v29 = np.maximum(v10, v28)
    v30 = v26[1:2]
    v31 = v30.reshape((1,))
    v32 = np.minimum(v29, v31)
    v34 = v32 @ C["c33"]
    v36 = C["c35"].take(v24.astype(int), 0).astype(float)
    v37 = v36.reshape((66, 1))
    v38 = v37[65:66]
    v39 = v34 @ v38
    v40 = v37[64:65]
    v41 = v40.reshape((1,))
    v42 = v39 + v41
    v44 = C["c43"].take(v24.astype(int), 0).astype(float)
    v45 = v44.reshape((1, 32))
    v46 = v34 @ v45
    v48 = C["c47"].take(v24.astype(int), 0).astype(float)
    v49 = v48.reshape((32,))
    v50 = v46 + v49
    v52 = v50 * 0.5
    v53 = np.tanh(v52)
    v54 = v53 * 0.5
    v55 = v54 + 0.5
    v56 = v37[0:32]
    v57 = v55 @ v56
    v58 = v42 + v57
    v59 = v55 * v55
    v60 = v55 - v59
    v61 = v37[32:64]
    v62 = v60 @ v61
    v63 = v58 + v62
    v65 = C["c64"].take(v24.astype(int), 0).astype(float)
    v66 = v65.reshape((2, 1))
    v67 = v66[0:1]
    v68 = v67.reshape((1,))
    v69 = np.maximum(v63, v68)
    v70 = v66[1:2]
    v71 = v70.reshape((1,))
    v72 = np.minimum(v69, v71)
    v73 = C["c1"] * v72
    v74 = C["c0"] + v73
    v76 = np.maximum(v74, C["c75"])
    v78 = np.minimum(v76, C["c77"])
    return v78,


INFO = {'format': 'nsb-policy',
 'version': 3,
 'state_names': ['x1'],
 'parameter_names': [],
 'control_names': ['u1'],
 'time_unit': None,
 'state_units': [None],
 'control_units': [None],
 'horizon': 1.0,
 'control_interval': 0.125,
 'state_low': [-600008.3716903185],
 'state_high': [600008.3716873084],
 'state_periods': [None],
 'parameter_low': [],
 'parameter_high': [],
 'control_low': [None],
 'control_high': [None],
 'control_rates': [None],
 'control_levels': [None],
 'memory': []}

C = unpack("""
UEsDBC0AAAAIAAAAIQA7GwF1//////////8GABQAYzAubnB5AQAQAIgAAAAAAAAARwAAAAAAAACb
7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqG
Opo6CrUKFAAuBigAAFBLAwQtAAAACAAAACEAbLT58v//////////BgAUAGMxLm5weQEAEACIAAAA
AAAAAE0AAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vM
KU4FihdnJBakAvkahjqaOgq1ChQALuE2/m1X8z/YAwBQSwMELQAAAAgAAAAhAMt8lrv/////////
/wYAFABjMy5ucHkBABAAiAAAAAAAAABNAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGu
o6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoY6mjoKtQoUAK4WQ799E/yVDgIAUEsDBC0A
AAAIAAAAIQBc1hPV//////////8GABQAYzUubnB5AQAQAIgAAAAAAAAATQAAAAAAAACb7BfqGxDJ
yFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGOpo6CrUK
FACuljO++yb4KzkCAFBLAwQtAAAACAAAACEAKweLAP//////////BgAUAGM3Lm5weQEAEACIAAAA
AAAAAE0AAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vM
KU4FihdnJBakAvkahjqaOgq1ChQArvfq5lOvGR+1BwBQSwMELQAAAAgAAAAhAKLZuKv/////////
/wYAFABjOS5ucHkBABAAiAAAAAAAAABMAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGu
o6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoY6mjoKtQoUAK78wKhi7Wd37AFQSwMELQAA
AAgAAAAhABhANhz//////////wcAFABjMTEubnB5AQAQAAABAAAAAAAApgAAAAAAAACb7BfqGxDJ
yFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RoWOgpGOgqG
mjoKtQrkAS4GIGhx/rkfSClEX39kD6Qbsjf+A/EPHGn7CeInTLfhOACif7xhcACpZ+YF8x3COzhB
/Af6/dwg/gIbKy4Qf8HvKHaw/M2NYD5Dzz4uMP+4Bx+If0AsDsxneGDC5wAAUEsDBC0AAAAIAAAA
IQDmw4Q3//////////8HABQAYzEyLm5weQEAEAC4AAAAAAAAAFoAAAAAAAAAm+wX6hsQychQxlCt
npJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvka5jqaOgq1ChQALgYw
OGAPoS9A6RtQ+gGUfgKlX0DpN/YAUEsDBC0AAAAIAAAAIQAo9N6i//////////8HABQAYzMzLm5w
eQEAEACIAAAAAAAAAE8AAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgX
n1+UkgoSd0vMKU4FihdnJBakAvkahjoKhpo6CrUKZAMuBgaGAy9+v7cHAFBLAwQtAAAACAAAACEA
J+Hz6f//////////BwAUAGMzNS5ucHkBABAAABEAAAAAAAAaCgAAAAAAAJ2X+1+Pdx/HLzfDzdiM
bNPp2piwbjeGWoxrTU0jp0nOu0IOHRwqpxmuaneFVCSJ5BIdjEqRU7Jrh1RkVNru2dK1hiSbUkO3
03yfn//g/v7yflyfz/v9/rze5/c3foKX56QZbaRV0jqHBb7B84McXGSHkQudHRxlh4XLgkKCfJZ+
tixoga/l3N0nINj3xXnwYp/lvi+++zk7ysOHO8qD+zvK6+X/69dJkiT11MS40S+oNuFKgoVKVcUJ
X78gRlHuCsu3HLTygIWaWmn1qBdU+ce9bZZv9VqvZAtVdpaEQUsyvoH/3a670efbAb1Gm6Lt8Jdt
QL95clUAdPqdnchVhGqW9yT/tvF8p+3RkIt+eQ/6/ENT0ec8d7GFT0vyT0Ofew76tIcbU6AFwxPh
d4sej/6fa0fD9258D/T6JLjBt+X9hfB9Mn0n7z585Qv47Aeths/6no78TP94y70a5FeF3XIJ9huH
py1AvjUry0L19bd80DPrmQFNtBqEnoF2Sy3fuu2NY+gbF7oW/xrD/MHhbz0Men5OMPxdbP+D3X6N
my1yirnXG7kuTZvAcbAQP+h5jae4v337S/jHOYSid9u8EOz4wToYP134Eful6M3YbzplfAB/5zJf
8Jd6bOZdm9KD3P/lcBS5w+ZczvtVfY58kXcO77uW52JfTu9YaNf8JfBn6K7gqYhZbqHmm5nhfH/V
8xfwtHMFny5bR3Lus2G3wJEZh96aJ+SbHPtwK+fH6mPhH/qFiGv611n4ceJT4qsVZZ7kvn1zDPrs
+p8Hv6Mj+WR0WhjNu96zwaOvTMI+5Z01P/He6vGf8d6SpyPAO6ouk3zPr89DT/yjEOxqshkLfaPv
Cez9/XeBJz+qB3p/WrYFPe7bneH74V/Yo7Ur2AGOrqXkh1w+F9xqW7ddvFPy5lfo6dvqy/tT/9iO
Hjvbz3lnWAN8Wm7+BPgOLVor7hcdwN7QRQb6A8IzsGtt+DnOD2h7oG6Z09CrhZHn2vrrR0W8rpaj
J2nvMvgmp3pCj4ekwz/WqhT73b3IN8nH5Wtou+w50DlnA5E3NlYgd2v5eVFH9mtEnj7w4zy7I/GX
vowl7/UoF/qHmrnwN/iaekZz3y/yNe5trL7FjiSnQ+Rb6xuHufd2oS708Iaz+C3W7zjn46t5V4mf
ehb+eR+UcJ58fR/v23x6FVxvRJEP8tZPyTfzPZdM/Oa6xSR+6f6X0VsZH8D3CI806LnXvsPOmavJ
Ly3VbhbvxW70w47VkWfII89J9EHterIT71S2TQLP8dotvJM3l3jpiWPoJ3J0RA33zgbxN//8gjqV
Ayr28k5xDdS8YYDDdEs+xjttxhJvWQ4/gVxMGv1T2l5fAi6Hpz/DdyMwnfuMjVXIlyTk449Th46D
e3IaeWYumlsJbsmuDrmel+nfxtBzOniLRx8Cj8Mm+Eyf5/QZaW4FdaDNj8xB3yfd9yN3cVoN/u8Y
GAP/jMQj8PsV0TdMz3H0LTPvPvWlnSoU9r5+72fscm0VfTx8mcj7qB7MHW1rxvfYF7aG+lfLvXlP
Si0gX0zP9tvQv+bfoi6bB16BRuz8AzyxS7DDjIgk7vqHtruQHxtwBL+cnHgU/YObC7i/NIi4K+0X
5ILr5m7qRh7slIeeTj70E00OZK6pTvvpU2pcww3kBjRUwj/U+Ah8pydtwj+z3kkVefM6cTKW5DEP
teMB1zk/0V/4sXs2fUvz3i/6+77Z1IHqvB37za5hqcjbFezn/tuS75B7bHMNXM6rRF8833yJOL6y
lrzWGicRHyV4K/WherivAp+99Q70WZ8RfW9KRC3fG5LRb6ycj936jhVQ6c5k8k8bkJMN3ZVNfpoe
OvNbHSaJ/cHMEngSu4TzHWcDbvVYMPWmX3s8DrneB6kjI6pYzMU/lTvgTwmkj5kdOidBR+/lfaXh
OfZJx2Z8y3mX1+nbypF94DIu7c3Hn/WHBd/qfNEHAsvJc3NSO+aX9qSQupGnt2WP0GQv+oo+/oKY
G9tGFHPv6X8a3G6h1IHU4xD93LA/Rv5IIXnsP+q6IpW492704Px22v/4XpBaLvImbx522W0TedT8
eD3+fnNzFfJ1k86h13x0ETwps8hLKX+wqF97xwvQbXP4lnuWs2fol7oTTzPyL/JUT9x3AT2jWsrw
a7+Rl8nvU0eZw0rTM/gNv3LyQS9flCv0D4nCzsGnRf2drebcyHT6DXuyntF/9JnPiZ8yro4+oI5z
IQ/0uF3EV/olkD6t1KmiP2TmiL47zOsOeqenlMN/s/0+7q+cKYV/a5+9fL/UUsd9qM8Z5OIib/Fd
0518kWbVnkTP23e5l8KWkf/qCpl+K0V3HI6+2gL6rRrfCb+py3tRD1rpL7/Dl5jTynmHrIP4s9oK
v2lZtSI+oYFiL5l2TuT5+4XYa4wJ/YZ7KZ78kJQRScIPR8S+W/aWyMfE/fQZNWY3+SQP+usBfNkH
nnJ/syP7oR77TzGPS4vpX2ZQX+ImtfS/RBxbc5mfxvU77C9azXPyXrLxqUCv890CEc+bzGXNdjd9
XKuWRJ99lsC81X5ooR7VqQexX+nYuxH5rIvYb5Z9RZzNXm8zP4y0+ghoTBVxVcIbqBf1yWLs17IG
0Geld6aAV76RsAF9V3cxV+U+YSK+6kn2TXlrC31G+60/81CblnsX2qMV+6V9A8hfIzG0EZwVH4Zx
H+mBvcb6iaKOh2TfxW97vMTe8V2j+N+ScpE5IfWtpP7Npjv0Vz3EVuC94MKeYHZ+RcT/ngf1JrfE
oE+L6vyQd2ZfzRF4VqBHt3LAP/rgvvQ5ZWkEc00fYU09aMpM7DGevCxw1Z+l/+sJUwRf0Kv0JX3d
s1DsSmsr9nmrhPvoO/GkCf7FLcRNfbyuDLrgMP1UHj3wJnG56nwT3EuqyFvJ1Qk/S/7J2KG2pIg+
EzxS7KnpLiIvZxzif4nRpy95Yu4JuU9c23VrQa7LhGbo+F+h8roy9Kijuv0XPY8qr4LTNgI/Kv6y
mNvfv8ReqPyZx3xSntuAUx96+x5yHx+ln+jp86pFXlbRL/V8K1GvVtd4Rw/49Qq4PnrI3qlcmX1f
+Lua/UU5ojJXjWgvkWdebj+CP3nxS4qFr18P5LXQ72/zbvMF4qcNsa9H33sHwG+ULRb744hC+o02
pvsU3u38I/WluLuTz/qHd8UczJxAPcjdrMkX1dtX4N/xED9pnm6in3VYWcT3vYHif0WTPf+nzCGT
21jwGZs/Zq82NrlkwF8VA15jYZPYZ6Z8TN6bWUnZ2Jt+uYthsaPYVuw1DQ7UgzHkgZgDiTV1Am+k
0B/tSl2anz5i75S7H78G3tNvMUdll8wU9OT2mirq9AZzVU/pTf6YsZliD7xojz65sqvYdzpE/Mp7
cdfIA336xJXwLb3UzoLPdCgkjvKt/GIRH6ta7l9tw34pjXn/Af4MGMleZXZdK/a79Ff5P2nMT8Vf
cuHQPaP/BlBLAwQtAAAACAAAACEAHWdD4///////////BwAUAGM0My5ucHkBABAAgAgAAAAAAAAe
BQAAAAAAAJ2V/VNUZRTHryxMLmixvFkqy5UXV2FJl5URUeEK6cAMKAZkCMJd3oxBQEEtYZpuJYhA
SDBRrDlekYmh+AEV21TSC/IyU5mApiCMc4kCxBlFAowJKO73/AftL2ee55x7zvmcl2erdsdGRsUt
YY4zBbrUtLyUXF0gq9uWHqDTs7r0nNyjuabspJzc1DTlfpfpUF7a4n3ee6bDaYvndQF61qBnjX7r
9eyH7P/62TIMI2W6t95alOxKt0pFMj1bjNyiEC8u9ZQWpRCufk05c9FFGyEfH/xVsZMGYwzQ82Ww
kxvH3RU9ezCUVSRfZPZT7rmccb0iRYeFyWDFzuUdK+XMqM87wN57mQPO9ptkxa88E0f+0g3zyln8
vXA54tj8wiEv/9Q3lLPU5emFfPSpjoqU6lpGFf/Mti9ehf6oF8U1V/soeiZ7UFb03KU2Dfypnmrw
vdbuthJH2BlxDrIkCPx8TQbxc8TPni0m/oS2u8jzh2jwM9NnKN8+xkPRy1uJnzNVgF/cNIc8+CHn
v5T4UkIK+LneWvAzI/bgl3vshuH3xawH9MfCFpQz19Vsq5zZC3fAz6Scfh1+m7TgF+rSib/vBvFH
DoBfiC9HXOEa8bORA+AX3+8HPztaTPz5tzrR95sd34D/3Yd+4B/IBhezyor4qz4DP3/PuRd5he8B
v6gWYcerVeDn/dZQ/yeOgV8qcvaF/rhqGv2vr1QhfnsC8pYdZ5GP2LJzEn5HP6W4kZXov9xdaod6
JPaCnztVCX6pxBf8cmEu/LDyZfCztnuWIZ6kAr+09Uvqf3LIU0XPhz9APPlAkz3qty65A/O89nIt
4hdsBL8c3YE8pCRr8POPfgO/YDL3oF7fm2j+A928IP9Md0cf5EQ35BNaDn7+u3DwM7Uj4JdMFvBz
k9eo/2/FoP/Cs+1TmPeaFsTlXslnUCfXMJqPk4/BL22YWQH7CC/q/8N68DPy2+AXjjRiX+TqXT6Q
5QngF8zx2D8xcdYe/htvo/9itxf45fn5C+CaGjfgPnoGXFJYIvilEgfccydOgZ+1yQY/txAAO06T
BH7u0nnwy+eIn7kbD37ROuMl9u+rOBtwOTohb74wFnzc8PZZ8Gddx/xLRRLtSWcR9JLbMPh5S7EL
/H1sAL94x0x+Vqmp/2Uy5p/tbvPGd2NR4Odjx2n/3NToP69dgfoL+7e0g6e8S8T874sBp1w+vBbf
DxwAv2ipxL20xAB++f7n4Jfay8AvxlWAn296oIV9xkV6/54nv4k+9KeAX2hgwC8IE/T+da90hJ3v
oTnUP3PQHWfrVnr/nmRRv1zug1/4oMoJ32s6PBHnkdEJcU9bEf9PJ2m/98vgZ7tywM/N/oP4/LMK
8vf3FPV//MQV3Ff/3AG52ob4A3d4Uh1dYcefbcFecI2ZDchzt4Xev6EampPq1dh/KXizC+wH3IzI
047ZgHqXZUwgv9Yq9JXdEYW+ifs60U++VJjA/jlG0PznG3EW9gap4ed6P/U/chD14ve+RDym+Qzi
MdqvwS8WmLEfXF0v8Zd9okfdJpqhl55Y6P/msCvqzx2pt6Cf3tM/gt/2BfZc1jVo8X3Jv3gn5Kvl
tBf539I7kdkLPvFKIf6PhM1xxP9H9VLESyvwR56h9D8oGoOG4P9GFr1/qRrEl0LWYx7E4K4FzIdV
CPrLjVxFvcSIMWucb46FgjPiOb0XHzlj/tn8ieXgmPKYw/saPE170zdH/P7aNchfZRnB/8O9UtSP
9anXcP8BUEsDBC0AAAAIAAAAIQBFA+DB//////////8HABQAYzQ3Lm5weQEAEACACAAAAAAAAA4F
AAAAAAAAndT9UxVVGAfwQ+jl/cWXagQaDtyGK3IZ9TJNgCCLmUUzXgjEaqZiCa4vECAvgoEvC2RC
wgiCvIjEEhEwZegQpBK5giFlCgqTL0TsBAhFOsFFBDGJ/R7+gu4vZ86ec8/zfM7z7Bbpw7eGvGNC
UkmGJtqQHJWk8aUavx3eGi3V7EhISkmKjI9ISIo2KM+3RH6YbFh4nrwrco9hYb7aW0u9dO5aeoD+
358lIUQ8GjcSoIwqM4zyxJJ13MLIR923k5TRpQBzWtWsU+ak63w19nVZz15U5p1vL1PWuW3ubvhf
bqCZsk9ab+2qzOW8lCllPz+aaYdzVHlOyjoX9pkH1tOM/Vi/a34H5+3zs5dwfupDPNeeW4a4JZ5q
ZaRW2RTzqJOPlf3im/uNyigV6y2Qx2lahOcRuX44pzTEUxmFU102yij2nnCDSzfkhP0d5cytpxgF
SwKv7Lma5bHoF7qb4Odf/6UmAPfx+5wSh1uVCr9YkM78gUfhF6a94ecic+CQfD6Gn6/NhV86WAm/
sLb2jrLOCaW/KufRbS8irtRfgnuj2bbLcV9bHeGXJpxdcP6W7fBzM07w0/3Mz+8sknAfNfHwC+3M
T5wW/faFzF8R/gLy+yAWbq7dkt1DdBard3cP9kuxzM85nIFfivL5HP2Sen8ecV0Slyvrkv1TDcbp
CvjpR23wk4IQOMTQ3cxvEcH8dZnMrzLrQ51nRntRt/eHEJe/mmfE/yI7rVGHwjFX/C8wC/XnBkrR
f7zVu5PI49SiP28QczJ/HH5xPBh+SfsJO3eyGH7qNsT8aaZw08HKYfjdi9ej/s4xiMuHLtbfJR1+
uei9CtSzxQA/GWtcgbiH1sBP6neZI67qD/hpouoR+qraH345YDP8cgbrf+mnmOtYP7IJ9ScdfYhL
HtjOwr/RB/1PyzfBL0+Vwc9v3vsI+4MK/1FGIfgt+MnB3+6hL6wk5v86GX7xlaXwyy81wi+IVeh/
kRuCm2srxkhan8JP+9ToQ+KeD794fTf83Nn5MuzvkZ8gfnjYSuxf8zf6n3NvR/1JkIMa93ZgA/z8
y1O22Dc36Ihzbh+Dn4+0/x7r37X3IG/xuCXyvTU+jXrw2+2Zl8AvXihg739T0TT6fLL1AfIwN8BP
/8ofV+ay3SDzF3jAz6ntWD/bN8AvWexh7//MKKu7fxkbW/Q65D0rrMB9LfppdjXzczXlqH9l/VKc
c03/LM5J6IJfcBYs8L9zKczf0DWH/dwI/PzAPfhpbwn8pMEvF456l2vo5/Zo+GV9+yTqsfeYCt4T
rP9ppRer/2En+OXhetSb74tl/kTHYbxHpreZ/3KlFvXOiLJF/nIb/OSrw/Dz+x6OIb/GmFHUITYT
fi5pBH6hLpHV/8pZ+AXzi5eQ16dqE/hryp5X1iUvHfyi0RdxpM4fXOHr9HsG96Avt0Z+rlPwy6sE
+Gk6GUD/b/jmJvKu/RHvD5lprkI/fBk+yb7nnfBz34Y5w6W7iu+fpEv9E/2/M435W4LuwmPsh5+U
BHvgf/mv4XshdYQz/1Qz/HKeAd8nUpfG7jurBH5xXcZK7HsjhfnLc7zgOh/PvhdrTZ+D27eVvdd2
tvCTqMwZ5ENc0RdCjg3uh49rtkF+p3+Gn6dNrP/9a//FeU82nkH80DgZbofLcMg3bi1BHk1NGtxb
7w34ebWtFZ7nGCcQr1uF74V8xOwL9MOVm/BzFy5hv+B2CO8FZ/Iq/PzJx07cf1BLAwQtAAAACAAA
ACEAboP/H///////////BwAUAGM2NC5ucHkBABAAAAEAAAAAAACnAAAAAAAAAJvsF+obEMnIUMZQ
rZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GhY6CkY6CoaaOgq1
CuQBLgYGhoarelftQXSA4V0Q/WC53mkQfWDfsYcgWmHm+8X7QfQluScgPsMjr7VgvkvACxA/4ZfG
chA/wWrJW7B67vOHwfIevp/A8lKHt4P4DDt//ADLh3JO3AeyT3sPgwMAUEsDBC0AAAAIAAAAIQAL
Fb9M//////////8HABQAYzc1Lm5weQEAEACIAAAAAAAAAEkAAAAAAAAAm+wX6hsQychQxlCtnpJa
nFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahjqaOgq1ChQALgYw+PAf
AFBLAwQtAAAACAAAACEAK5YHof//////////BwAUAGM3Ny5ucHkBABAAiAAAAAAAAABJAAAAAAAA
AJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5
GoY6mjoKtQoUAC4GMPhQDwBQSwECLQMtAAAACAAAACEAOxsBdUcAAACIAAAABgAAAAAAAAAAAAAA
gAEAAAAAYzAubnB5UEsBAi0DLQAAAAgAAAAhAGy0+fJNAAAAiAAAAAYAAAAAAAAAAAAAAIABfwAA
AGMxLm5weVBLAQItAy0AAAAIAAAAIQDLfJa7TQAAAIgAAAAGAAAAAAAAAAAAAACAAQQBAABjMy5u
cHlQSwECLQMtAAAACAAAACEAXNYT1U0AAACIAAAABgAAAAAAAAAAAAAAgAGJAQAAYzUubnB5UEsB
Ai0DLQAAAAgAAAAhACsHiwBNAAAAiAAAAAYAAAAAAAAAAAAAAIABDgIAAGM3Lm5weVBLAQItAy0A
AAAIAAAAIQCi2birTAAAAIgAAAAGAAAAAAAAAAAAAACAAZMCAABjOS5ucHlQSwECLQMtAAAACAAA
ACEAGEA2HKYAAAAAAQAABwAAAAAAAAAAAAAAgAEXAwAAYzExLm5weVBLAQItAy0AAAAIAAAAIQDm
w4Q3WgAAALgAAAAHAAAAAAAAAAAAAACAAfYDAABjMTIubnB5UEsBAi0DLQAAAAgAAAAhACj03qJP
AAAAiAAAAAcAAAAAAAAAAAAAAIABiQQAAGMzMy5ucHlQSwECLQMtAAAACAAAACEAJ+Hz6RoKAAAA
EQAABwAAAAAAAAAAAAAAgAERBQAAYzM1Lm5weVBLAQItAy0AAAAIAAAAIQAdZ0PjHgUAAIAIAAAH
AAAAAAAAAAAAAACAAWQPAABjNDMubnB5UEsBAi0DLQAAAAgAAAAhAEUD4MEOBQAAgAgAAAcAAAAA
AAAAAAAAAIABuxQAAGM0Ny5ucHlQSwECLQMtAAAACAAAACEAboP/H6cAAAAAAQAABwAAAAAAAAAA
AAAAgAECGgAAYzY0Lm5weVBLAQItAy0AAAAIAAAAIQALFb9MSQAAAIgAAAAHAAAAAAAAAAAAAACA
AeIaAABjNzUubnB5UEsBAi0DLQAAAAgAAAAhACuWB6FJAAAAiAAAAAcAAAAAAAAAAAAAAIABZBsA
AGM3Ny5ucHlQSwUGAAAAAA8ADwAVAwAA5hsAAAAA
""")

policy = Policy(INFO, _update)
