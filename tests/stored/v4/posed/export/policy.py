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
    v4 = np.maximum(t, 0.0)
    v6 = np.minimum(v4, 1.0)
    v7 = v6.reshape((1,))
    v9 = np.minimum(v7, 0.875)
    v10 = v9.reshape((1, 1))
    v11 = C["c1"] <= v10
    v12 = v11.astype(float)
    v13 = v12.sum(1, keepdims=True)
    v14 = v13.reshape((1,))
    v15 = C["c0"].take(v14.astype(int), 0).astype(float)
    v16 = v14 + 1.0
    v17 = C["c0"].take(v16.astype(int), 0).astype(float)
    v18 = v17 - v15
    v20 = C["c19"].take(v14.astype(int), 0).astype(float)
    v21 = v9 - v20
    v22 = C["c19"].take(v16.astype(int), 0).astype(float)
    v23 = v22 - v20
    v24 = v21 / v23
    v25 = np.maximum(v24, 0.0)
    v26 = np.minimum(v25, 1.0)
    v27 = v26.reshape((1, 1))
    v28 = v18 * v27
    v29 = v15 + v28
    v30 = v29.reshape((1, 1, 1))
    v32 = C["c31"].take(v14.astype(int), 0).astype(float)
    v33 = C["c31"].take(v16.astype(int), 0).astype(float)
    v34 = v33 - v32
    v35 = v34 * v27
    v36 = v32 + v35
    v37 = v36.reshape((1, 1, 1))
    v39 = C["c38"].take(v14.astype(int), 0).astype(float)
    v40 = C["c38"].take(v16.astype(int), 0).astype(float)
    v41 = v40 - v39
    v42 = v41 * v27
    v43 = v39 + v42
    v44 = v43.reshape((1, 1, 1))
    v45 = v37 - v44
    v47 = C["c46"].take(v14.astype(int), 0).astype(float)
    v48 = C["c46"].take(v16.astype(int), 0).astype(float)
    v49 = v48 - v47
    v50 = v26.reshape((1, 1, 1))
    v51 = v49 * v50
    v52 = v47 + v51
    v53 = v9 / 1.0
    v54 = np.maximum(v53, 0.0)
    v55 = np.minimum(v54, 1.0)
    v56 = v55 + 1.0
    v57 = 1.0 - v55
    v59 = v57 / 0.005
    v60 = v59 + 1.0
    v61 = np.log(v60)
    v63 = v61 / 5.303304908059076
    v64 = v56 - v63
    v66 = v64 / 2.0
    v67 = v66 * 2.0
    v68 = v67 - 1.0
    v70 = np.maximum(v68, -1.0)
    v71 = np.minimum(v70, 1.0)
    v72 = v71 < 0.0
    v74 = np.abs(v71)
    v75 = 1.0 - v74
    v76 = v75 / 2.0
    v77 = np.sqrt(v76)
    v79 = v77 * 0.21
    v80 = v79 * v77
    v81 = v80 + 1.0
    v82 = v77 * v81
    v83 = np.sin(v82)
    v84 = v83 - v77
    v85 = np.cos(v82)
    v86 = v84 / v85
    v87 = v82 - v86
    v88 = np.sin(v87)
    v89 = v88 - v77
    v90 = np.cos(v87)
    v91 = v89 / v90
    v92 = v87 - v91
    v93 = np.sin(v92)
    v94 = v93 - v77
    v95 = np.cos(v92)
    v96 = v94 / v95
    v97 = v92 - v96
    v98 = v97 * 2.0
    v99 = 3.141592653589793 - v98
    v100 = np.where(v72, v99, v98)
    v101 = v100.reshape((1, 1))
    v103 = v101 * C["c102"]
    v104 = np.cos(v103)
    v106 = v104 / C["c105"]
    v107 = v106.transpose((0, 1))
    v108 = v107.reshape((16,))
    v110 = v108 * C["c109"]
    v111 = v110.reshape((16,))
    v112 = v111.sum(0, keepdims=True)
    v113 = v112.reshape((1,))
    v114 = np.exp(v113)
    v115 = v114.reshape((1, 1, 1))
    v116 = v52 * v115
    v117 = v45 @ v116
    v118 = v30 + v117
    v121 = np.maximum(x, C["c120"])
    v123 = np.minimum(v121, C["c122"])
    v124 = v123.reshape((1, -1, 1))
    v125 = v124 - v37
    v128 = v107 @ C["c127"]
    v129 = v128.reshape((1, 1, 5))
    v130 = np.exp(v129)
    v131 = v130[:, :, 0:4]
    v132 = C["c126"] * v131
    v133 = v125 @ v132
    v135 = v107 @ C["c134"]
    v136 = v135.reshape((1, 1, 5))
    v137 = v136[:, :, 0:4]
    v138 = v133 + v137
    v140 = v138 * 0.5
    v141 = np.tanh(v140)
    v142 = v141 * 0.5
    v143 = v142 + 0.5
    v144 = v138 * v143
    v146 = v130[:, :, 4:5]
    v148 = v146 * C["c147"]
    v149 = C["c145"] * v148
    v150 = v144 @ v149
    v151 = v136[:, :, 4:5]
    v152 = v151 * C["c147"]
    v153 = v150 + v152
    v155 = v112.reshape((1, 1, 1))
    v156 = C["c154"] @ v155
    v157 = v156 * v148
    v158 = v157 + v116
    v159 = v125 @ v158
    v160 = v153 + v159
    v161 = v118 + v160
    v162 = v161.reshape((-1, 1))
    v164 = np.maximum(v162, C["c163"])
    v166 = np.minimum(v164, C["c165"])
    return v166,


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
 'state_low': [-800016.7433806371],
 'state_high': [800016.7433746171],
 'state_periods': [None],
 'parameter_low': [],
 'parameter_high': [],
 'control_low': [None],
 'control_high': [None],
 'control_rates': [None],
 'control_levels': [None],
 'memory': []}

C = unpack("""
UEsDBC0AAAAIAAAAIQCLNIlk//////////8GABQAYzAubnB5AQAQAMgAAAAAAAAAeAAAAAAAAACb
7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqW
OgqGmjoKtQpkA66Uz+s5GBk+2P8S3gCm1UIh9KdtENrBLmZCFt9++zqv6XXZQJqflSU6F0i/Z1ig
WoBEAwBQSwMELQAAAAgAAAAhAObDhDf//////////wYAFABjMS5ucHkBABAAuAAAAAAAAABaAAAA
AAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQW
pAL5GuY6mjoKtQoUAC4GMDhgD6EvQOkbUPoBlH4CpV9A6Tf2AFBLAwQtAAAACAAAACEAQ6L0dP//
////////BwAUAGMxOS5ucHkBABAAyAAAAAAAAABdAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6l
oG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GpY6mjoKtQoUAC4GFHDAHkJfgNI3
oPQDKP0ESr+A0m+g9Ad7AFBLAwQtAAAACAAAACEAFyr1Rv//////////BwAUAGMzMS5ucHkBABAA
yAAAAAAAAACFAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIK
EndLzClOBYoXZyQWpAL5GpY6CoaaOgq1CmQDLgYGhiqT7ix7BoYVrrfNDgLpBdp18y4A6QNJu1hv
AukHk766PgDSFx6r7AHRB6ZEcD0EiZ+bUwaiE7TDzjy0BwBQSwMELQAAAAgAAAAhANOi4e3/////
/////wcAFABjMzgubnB5AQAQAMgAAAAAAAAAkgAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBu
k2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqWOgqGmjoKtQpkA64Gvh37v9qf3Oey
qmzi+f/77ad35Vx88f+8/T4G/rdf/l+3N32bXvj1/3171rvcLSY1D+xzWmSC8348sLfumKe5ouSh
vXOVF/ejDw/tAVBLAwQtAAAACAAAACEAKosYWv//////////BwAUAGM0Ni5ucHkBABAAyAAAAAAA
AABLAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClO
BYoXZyQWpAL5GpY6CoZApKmjUKtAHuBioBIAAFBLAwQtAAAACAAAACEAr4n+Ef//////////CAAU
AGMxMDIubnB5AQAQAAABAAAAAAAAcAAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOg
npZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGZjqaOgq1CuQDLgYU8MEeynCAUBxQWgBKi0Bp
CSgtA6UVoLQSlFaB0mpQWgNKa0FpHSit5wAAUEsDBC0AAAAIAAAAIQDSy4G9//////////8IABQA
YzEwNS5ucHkBABAAAAEAAAAAAABzAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Ce
ll9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoZmOpo6CrUK5AMuBjD4YA+hGRwgFAeUFoDSIlBa
AkrLQGkFKK0EpVWgtBqU1oDSWlBaB0rrQWkDBwBQSwMELQAAAAgAAAAhAClPjP///////////wgA
FABjMTA5Lm5weQEAEAAAAQAAAAAAAEgAAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6j
oJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahmY6mjoKtQrkAy6GAQYAUEsDBC0AAAAIAAAA
IQBcUOnk//////////8IABQAYzEyMC5ucHkBABAAiAAAAAAAAABMAAAAAAAAAJvsF+obEMnIUMZQ
rZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoY6mjoKtQoUAC6u
5Dk1ilkaBwFQSwMELQAAAAgAAAAhAFOGWtT//////////wgAFABjMTIyLm5weQEAEACIAAAAAAAA
AEwAAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4F
ihdnJBakAvkahjqaOgq1ChQALq6Zs2sUszQcAVBLAwQtAAAACAAAACEA7yA2F///////////CAAU
AGMxMjYubnB5AQAQAKAAAAAAAAAASQAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOg
npZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGOgommjoKtQpkAy4GAgAAUEsDBC0AAAAIAAAA
IQC3UFtz//////////8IABQAYzEyNy5ucHkBABAAAAMAAAAAAACmAAAAAAAAAJvsF+obEMnIUMZQ
rZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoZmOgqmmjoKtQrk
Ai4GwuDBLJ8Se2LU3fcq2U+EOoZ1XkSZx7D+eDEx6hreyhNl74ENj4kyT+GtBXHu++VIlL0On1yJ
Mi/hji9R5imcCyXKPIdX3kSZ9yDciSjzDux2Isq8hMkuxPn3ol3JfgBQSwMELQAAAAgAAAAhAP62
GG7//////////wgAFABjMTM0Lm5weQEAEAAAAwAAAAAAAOwBAAAAAAAAm+wX6hsQychQxlCtnpJa
nFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahmY6CqaaOgq1CuQCLgYG
hoTIZ8/2A2mHE+9vguiEZz8fgWiG023H7UG0mGIuWJyp/TVY/MnmjyDxBE2jjyD+gq3P94L4Ci9K
a0B0A3daA1j+PXseSF7hjhOY/6AusRysbpZXC0j8wKHKDrB+ndnVYPvnVEH4CxILwfKTnFrB6qe3
JIHNPfipEUxHsCWDaIfbTU1g86uXgtUd2JmRAaZnnQgEi2+OAfMblulXgM3hO9IMdr9MbhiYL6JW
ArZ3kzCY/2CXWwqYvjw7DeyOvTPiQfSD6D3uYH0rZ8WB6Tj5LLD5MwXA/mKwinQG0QtKzqSC/f2W
3QVs/nP5ZLA6puRssHtzJieB7ctMKIP42w7MPxA0XRxs72Q1sL8eMK8pBLv7/+MCMP9zO4SfuNwH
HA9PG8Dx8WCJcQHY/LXSKWB33eCH8G+sqgGbHyhVB9a/riwU7B7rqRlg++cLgfkJKdaBYPdHOILD
2+HwXwVw+MVc9QKLv86UAevP9vMFm+svFAQ299VcSDyK6gaD5TcuAfMd1v8H8xVitYrB5uVXFIHd
zTLbHqy/KA/MT/iabgc23+Vfoj0AUEsDBC0AAAAIAAAAIQBGOilT//////////8IABQAYzE0NS5u
cHkBABAAoAAAAAAAAABhAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSY
F59flJIKEndLzClOBYoXZyQWpAL5GiY6CoaaOgq1CmQDLgYGhobk6wX7QbS/UIc9kH6Q+S8TxE/Y
sqhgPwBQSwMELQAAAAgAAAAhAFObckP//////////wgAFABjMTQ3Lm5weQEAEACIAAAAAAAAAE0A
AAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4Fihdn
JBakAvkahjqaOgq1ChQALq7tjhwSp5/ZAwBQSwMELQAAAAgAAAAhAA2fdR7//////////wgAFABj
MTU0Lm5weQEAEACIAAAAAAAAAEkAAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6W
X1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahjoKIKSpo1CrQB7gYoACAFBLAwQtAAAACAAAACEA
CxW/TP//////////CAAUAGMxNjMubnB5AQAQAIgAAAAAAAAASQAAAAAAAACb7BfqGxDJyFDGUK2e
klqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGOpo6CrUKFAAuBjD4
8B8AUEsDBC0AAAAIAAAAIQArlgeh//////////8IABQAYzE2NS5ucHkBABAAiAAAAAAAAABJAAAA
AAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQW
pAL5GoY6mjoKtQoUAC4GMPhQDwBQSwECLQMtAAAACAAAACEAizSJZHgAAADIAAAABgAAAAAAAAAA
AAAAgAEAAAAAYzAubnB5UEsBAi0DLQAAAAgAAAAhAObDhDdaAAAAuAAAAAYAAAAAAAAAAAAAAIAB
sAAAAGMxLm5weVBLAQItAy0AAAAIAAAAIQBDovR0XQAAAMgAAAAHAAAAAAAAAAAAAACAAUIBAABj
MTkubnB5UEsBAi0DLQAAAAgAAAAhABcq9UaFAAAAyAAAAAcAAAAAAAAAAAAAAIAB2AEAAGMzMS5u
cHlQSwECLQMtAAAACAAAACEA06Lh7ZIAAADIAAAABwAAAAAAAAAAAAAAgAGWAgAAYzM4Lm5weVBL
AQItAy0AAAAIAAAAIQAqixhaSwAAAMgAAAAHAAAAAAAAAAAAAACAAWEDAABjNDYubnB5UEsBAi0D
LQAAAAgAAAAhAK+J/hFwAAAAAAEAAAgAAAAAAAAAAAAAAIAB5QMAAGMxMDIubnB5UEsBAi0DLQAA
AAgAAAAhANLLgb1zAAAAAAEAAAgAAAAAAAAAAAAAAIABjwQAAGMxMDUubnB5UEsBAi0DLQAAAAgA
AAAhAClPjP9IAAAAAAEAAAgAAAAAAAAAAAAAAIABPAUAAGMxMDkubnB5UEsBAi0DLQAAAAgAAAAh
AFxQ6eRMAAAAiAAAAAgAAAAAAAAAAAAAAIABvgUAAGMxMjAubnB5UEsBAi0DLQAAAAgAAAAhAFOG
WtRMAAAAiAAAAAgAAAAAAAAAAAAAAIABRAYAAGMxMjIubnB5UEsBAi0DLQAAAAgAAAAhAO8gNhdJ
AAAAoAAAAAgAAAAAAAAAAAAAAIABygYAAGMxMjYubnB5UEsBAi0DLQAAAAgAAAAhALdQW3OmAAAA
AAMAAAgAAAAAAAAAAAAAAIABTQcAAGMxMjcubnB5UEsBAi0DLQAAAAgAAAAhAP62GG7sAQAAAAMA
AAgAAAAAAAAAAAAAAIABLQgAAGMxMzQubnB5UEsBAi0DLQAAAAgAAAAhAEY6KVNhAAAAoAAAAAgA
AAAAAAAAAAAAAIABUwoAAGMxNDUubnB5UEsBAi0DLQAAAAgAAAAhAFObckNNAAAAiAAAAAgAAAAA
AAAAAAAAAIAB7goAAGMxNDcubnB5UEsBAi0DLQAAAAgAAAAhAA2fdR5JAAAAiAAAAAgAAAAAAAAA
AAAAAIABdQsAAGMxNTQubnB5UEsBAi0DLQAAAAgAAAAhAAsVv0xJAAAAiAAAAAgAAAAAAAAAAAAA
AIAB+AsAAGMxNjMubnB5UEsBAi0DLQAAAAgAAAAhACuWB6FJAAAAiAAAAAgAAAAAAAAAAAAAAIAB
ewwAAGMxNjUubnB5UEsFBgAAAAATABMA+gMAAP4MAAAAAA==
""")

policy = Policy(INFO, _update)
