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
def _update(t, x, memory):
    """The trained controller's operations, as PyTorch ran them. C holds the constants."""
    v7 = np.maximum(t, 0.0)
    v9 = np.minimum(v7, 1.0)
    v10 = v9.reshape((1,))
    v12 = np.minimum(v10, 0.9)
    v13 = v12.reshape((1, 1))
    v14 = C["c4"] <= v13
    v15 = v14.astype(float)
    v16 = v15.sum(1, keepdims=True)
    v17 = v16.reshape((1,))
    v18 = C["c3"].take(v17.astype(int), 0).astype(float)
    v19 = v17 + 1.0
    v20 = C["c3"].take(v19.astype(int), 0).astype(float)
    v21 = v20 - v18
    v23 = C["c22"].take(v17.astype(int), 0).astype(float)
    v24 = v12 - v23
    v25 = C["c22"].take(v19.astype(int), 0).astype(float)
    v26 = v25 - v23
    v27 = v24 / v26
    v28 = np.maximum(v27, 0.0)
    v29 = np.minimum(v28, 1.0)
    v30 = v29.reshape((1, 1))
    v31 = v21 * v30
    v32 = v18 + v31
    v33 = v32.reshape((1, 1, 2))
    v35 = C["c34"].take(v17.astype(int), 0).astype(float)
    v36 = C["c34"].take(v19.astype(int), 0).astype(float)
    v37 = v36 - v35
    v38 = v37 * v30
    v39 = v35 + v38
    v40 = v39.reshape((1, 1, 4))
    v42 = C["c41"].take(v17.astype(int), 0).astype(float)
    v43 = C["c41"].take(v19.astype(int), 0).astype(float)
    v44 = v43 - v42
    v45 = v44 * v30
    v46 = v42 + v45
    v47 = v46.reshape((1, 1, 4))
    v48 = v40 - v47
    v50 = C["c49"].take(v17.astype(int), 0).astype(float)
    v51 = C["c49"].take(v19.astype(int), 0).astype(float)
    v52 = v51 - v50
    v53 = v29.reshape((1, 1, 1))
    v54 = v52 * v53
    v55 = v50 + v54
    v56 = v12 / 1.0
    v57 = np.maximum(v56, 0.0)
    v58 = np.minimum(v57, 1.0)
    v59 = v58 + 1.0
    v60 = 1.0 - v58
    v62 = v60 / 0.005
    v63 = v62 + 1.0
    v64 = np.log(v63)
    v66 = v64 / 5.303304908059076
    v67 = v59 - v66
    v69 = v67 / 2.0
    v70 = v69 * 2.0
    v71 = v70 - 1.0
    v73 = np.maximum(v71, -1.0)
    v74 = np.minimum(v73, 1.0)
    v75 = v74 < 0.0
    v77 = np.abs(v74)
    v78 = 1.0 - v77
    v79 = v78 / 2.0
    v80 = np.sqrt(v79)
    v82 = v80 * 0.21
    v83 = v82 * v80
    v84 = v83 + 1.0
    v85 = v80 * v84
    v86 = np.sin(v85)
    v87 = v86 - v80
    v88 = np.cos(v85)
    v89 = v87 / v88
    v90 = v85 - v89
    v91 = np.sin(v90)
    v92 = v91 - v80
    v93 = np.cos(v90)
    v94 = v92 / v93
    v95 = v90 - v94
    v96 = np.sin(v95)
    v97 = v96 - v80
    v98 = np.cos(v95)
    v99 = v97 / v98
    v100 = v95 - v99
    v101 = v100 * 2.0
    v102 = 3.141592653589793 - v101
    v103 = np.where(v75, v102, v101)
    v104 = v103.reshape((1, 1))
    v106 = v104 * C["c105"]
    v107 = np.cos(v106)
    v109 = v107 / C["c108"]
    v110 = v109.transpose((0, 1))
    v111 = v110.reshape((16,))
    v113 = v111 * C["c112"]
    v114 = v113.reshape((16,))
    v115 = v114.sum(0, keepdims=True)
    v116 = v115.reshape((1,))
    v117 = np.exp(v116)
    v118 = v117.reshape((1, 1, 1))
    v119 = v55 * v118
    v120 = v48 @ v119
    v121 = v33 + v120
    v124 = np.maximum(x, C["c123"])
    v126 = np.minimum(v124, C["c125"])
    v128 = v126 @ C["c127"]
    v130 = v128 + C["c129"]
    v131 = np.concatenate([v130], 1)
    v132 = v131.reshape((1, -1, 4))
    v133 = v132 - v40
    v135 = v133 / C["c134"]
    v136 = np.rint(v135)
    v138 = v136 * C["c137"]
    v139 = v133 - v138
    v142 = v110 @ C["c141"]
    v143 = v142.reshape((1, 1, 5))
    v144 = np.exp(v143)
    v145 = v144[:, :, 0:4]
    v146 = C["c140"] * v145
    v147 = v139 @ v146
    v149 = v110 @ C["c148"]
    v150 = v149.reshape((1, 1, 6))
    v151 = v150[:, :, 0:4]
    v152 = v147 + v151
    v154 = v152 * 0.5
    v155 = np.tanh(v154)
    v156 = v155 * 0.5
    v157 = v156 + 0.5
    v158 = v152 * v157
    v160 = v144[:, :, 4:5]
    v162 = v160 * C["c161"]
    v163 = C["c159"] * v162
    v164 = v158 @ v163
    v165 = v150[:, :, 4:6]
    v166 = v165 * C["c161"]
    v167 = v164 + v166
    v170 = v110 @ C["c169"]
    v171 = v170.reshape((1, 4, 2))
    v172 = C["c168"] @ v171
    v173 = v172 * v162
    v174 = v173 + v119
    v175 = v139 @ v174
    v176 = v167 + v175
    v177 = v121 + v176
    v178 = v177.reshape((-1, 2))
    v180 = np.maximum(v178, C["c179"])
    v182 = np.minimum(v180, C["c181"])
    v183 = v182.reshape((-1, 2, 1))
    v185 = v183 - C["c184"]
    v186 = np.abs(v185)
    v188 = v186 + C["c187"]
    v189 = -v188
    v190 = v189.argmax(2, keepdims=True).astype(float)
    v191 = v190.reshape((-1, 2))
    v192 = C["c2"] + v191
    v193 = v192.reshape((-1,))
    v194 = C["c1"].take(v193.astype(int), 0).astype(float)
    v195 = v194.reshape((-1, 2))
    v196 = C["c0"] * v195
    v198 = C["c197"] * v182
    v199 = v196 + v198
    v201 = memory[:, 2:3]
    v202 = 0.0 < v201
    v203 = memory[:, 0:2]
    v205 = np.where(v202, v203, C["c204"])
    v207 = v205 - C["c206"]
    v208 = np.maximum(v207, C["c179"])
    v209 = np.minimum(v208, C["c181"])
    v210 = np.maximum(v199, v209)
    v211 = v205 + C["c206"]
    v212 = np.maximum(v211, C["c179"])
    v213 = np.minimum(v212, C["c181"])
    v214 = np.minimum(v210, v213)
    v215 = v214.reshape((-1, 2, 1))
    v216 = v215 - C["c184"]
    v217 = np.abs(v216)
    v219 = v209.reshape((-1, 2, 1))
    v220 = np.maximum(C["c184"], v219)
    v221 = v213.reshape((-1, 2, 1))
    v222 = np.minimum(v220, v221)
    v223 = v222 - C["c184"]
    v224 = np.abs(v223)
    v225 = 1e-06 < v224
    v226 = v225.astype(float)
    v228 = v226 * 4.0
    v229 = v217 + v228
    v230 = -v229
    v231 = v230.argmax(2, keepdims=True).astype(float)
    v232 = v231.reshape((-1, 2))
    v233 = C["c2"] + v232
    v234 = v233.reshape((-1,))
    v235 = C["c1"].take(v234.astype(int), 0).astype(float)
    v236 = v235.reshape((-1, 2))
    v237 = C["c0"] * v236
    v238 = C["c197"] * v214
    v239 = v237 + v238
    v242 = x[:, 0:1]
    v243 = v242 - v242
    v244 = v243.reshape((-1, 1))
    v245 = C["c241"] + v244
    v246 = C["c240"] + v245
    v247 = np.concatenate([v239, v246], 1)
    return v239, v247,


INFO = {'format': 'nsb-policy',
 'version': 3,
 'state_names': ['angle', 'height'],
 'parameter_names': ['goal'],
 'control_names': ['u1', 'u2'],
 'time_unit': None,
 'state_units': [None, None],
 'control_units': [None, None],
 'horizon': 1.0,
 'control_interval': 0.1,
 'state_low': [-6000000.0, -100008.7054596488],
 'state_high': [6000000.0, 100008.70545891713],
 'state_periods': [6.0, None],
 'parameter_low': [0.2],
 'parameter_high': [0.6],
 'control_low': [None, -1.0],
 'control_high': [None, 1.0],
 'control_rates': [4.0, None],
 'control_levels': [None, [-1.0, 0.0, 1.0]],
 'memory': ['last u1', 'last u2']}

C = unpack("""
UEsDBC0AAAAIAAAAIQDuVWiK//////////8GABQAYzAubnB5AQAQAJAAAAAAAAAASQAAAAAAAACb
7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RpG
Opo6CrUKFAAuBhTwwR4AUEsDBC0AAAAIAAAAIQCmp1GC//////////8GABQAYzEubnB5AQAQALAA
AAAAAAAATAAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3
S8wpTgWKF2ckFqQC+RpmOpo6CrUKFAAuBrzgw340vj0AUEsDBC0AAAAIAAAAIQD2UreW////////
//8GABQAYzIubnB5AQAQAJAAAAAAAAAASQAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ah
rqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RpGOpo6CrUKFAAuBhTA4QAAUEsDBC0AAAAI
AAAAIQAR+qa+//////////8GABQAYzMubnB5AQAQADABAAAAAAAAwQAAAAAAAACb7BfqGxDJyFDG
UK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGhjoKRpo6CrUK
5AIutuMP5s2ceXN/00xJqZ9PL9pvj1cWvtX3ZP+sR+mSIP6NXB4w35ZHTgLET3j2QwjE3ylqIwbi
O518AeZr/D8oDOLXit0B8/8dWy8A4gueuwTmX81h5QXx/7w/A+YvfHeIA8R3rjkF5qf5vGAG8T8V
nQbzc1pL//3AwgcAUEsDBC0AAAAIAAAAIQBcTQgQ//////////8GABQAYzQubnB5AQAQAMgAAAAA
AAAAbAAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wp
TgWKF2ckFqQC+RqWOpo6CrUKFACuWTNBYKc9hD5pb2IMApeh/Jv2DGDwACr+2D49DQSeQeVf2p89
AwJv7AFQSwMELQAAAAgAAAAhALG/ma7//////////wcAFABjMjIubnB5AQAQANgAAAAAAAAAcwAA
AAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ck
FqQC+RqGhjqaOgq1CuQDLgYomDUTBHbaQ+iT9ibGIHAZyr9pD1H1ACr+2D49DQSeQeVf2p89AwJv
oOo+2AMAUEsDBC0AAAAIAAAAIQBee42r//////////8HABQAYzM0Lm5weQEAEADgAQAAAAAAAO8A
AAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4Fihdn
JBakAvkahoY6CiaaOgq1CuQCLgYgCHW9uw9IKbw8GLIfSM+ZOfOmPZD+9///eyDdwP/xyWKQONv/
vGJ7TPkEbo0vO4DyDrem+E3FIq9w1pT/KFD+wNyNIYuxyDf0SmedA8lfiejciEWeofJpw2WQ/Xz+
77Zg07/0n911oHzDqcLe3dj0HxfVvg2Uj5i0le8gNnmRH9H3gfITxC/tOYpNns/u2EOgfMF6d6ez
2OTTE2c8BsorvN185gKGPABQSwMELQAAAAgAAAAhAOGfjF3//////////wcAFABjNDEubnB5AQAQ
AOABAAAAAAAAggEAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SS
ChJ3S8wpTgWKF2ckFqQC+RqGhjoKJpo6CrUK5AKuDUyaDZdlV+9jyA8KfNozY9/ctLSZM2fetE80
/vz////39tUi1zL/VC3Zr33RroJ/8Rx71vJ/s0HyPOqnwPLSew1cjq3ftd/zlcA+6cVr7HPbp80D
yVuuWgqWl121QpN94tH9juKl98Orttpfna63ECT/fE8rWH7mRw1D7VNn9ycelryvuHiPvfWKY4tB
8hLxWWD5jPu+c5YzXt6vEXj33denB+0X74hbBpK/PiEYLH/qLOMCS7nr+5Xe9b6Nqjpqz3Py2wqQ
vEaQI1j+esfGxaetbu+fe6bh9X6+k/YlN/tWg81fbAyWrwiNWx4bfn+/DcOMFyqLz9jfeam2DiS/
slkLLO+zp+Xq950P93ufi/p0RPqCvcuvfRtA8h8+q4LlJ0pHXXc48Xj/9Ft3878/vWi/jit8M0j+
PVQeAFBLAwQtAAAACAAAACEAT/8qYv//////////BwAUAGM0OS5ucHkBABAAQAMAAAAAAAA+AQAA
AAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQW
pAL5GoaGOgomOgpGmjoKtQpkAa6lE7sa+jrf72eAgAYYnX9PUN1E5h1cPAvCt2dABQ2CByfWytZ9
xNC/+MEN0ex5H+DiiyB8DP3Zsr5Lzyz+jKFf/Y9zV0f3J7i4GoSPod/swJVP/snfMPRPvz+B8dPP
L3DxqRA+hv77AhJtu9l/Yei/2NZrrKfyYz8aH0P/ug3sfrVi/zH0H+b6YRmb9wcufgjCx9DvE7om
4o4X8wF0/bUXcnKmejLCxashfAd0/byTF7Cn5nBi6L+oWvy8m5cNLn4ewsfQbzP/1nbJRUIY+nV6
/YOEivjg4moQPoZ+QWFTu+8Fihj6WQ6uEwmeLAEXZ4Xwqa4fAFBLAwQtAAAACAAAACEAr4n+Ef//
////////CAAUAGMxMDUubnB5AQAQAAABAAAAAAAAcAAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRu
paBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGZjqaOgq1CuQDLgYU8MEeynCA
UBxQWgBKi0BpCSgtA6UVoLQSlFaB0mpQWgNKa0FpHSit5wAAUEsDBC0AAAAIAAAAIQDSy4G9////
//////8IABQAYzEwOC5ucHkBABAAAAEAAAAAAABzAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6l
oG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoZmOpo6CrUK5AMuBjD4YA+hGRwg
FAeUFoDSIlBaAkrLQGkFKK0EpVWgtBqU1oDSWlBaB0rrQWkDBwBQSwMELQAAAAgAAAAhALk5lCr/
/////////wgAFABjMTEyLm5weQEAEAAAAQAAAAAAAKIAAAAAAAAAm+wX6hsQychQxlCtnpJanFyk
bqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahmY6mjoKtQrkAy4GBgYF5X1n
9gPphO6sAyD6gf6E0/ZAeoHz250g+sCytotg8YyUjSBaoa0WLO/wjBks/+CU83mw+PQV58C02MaT
YP2f2Y6A6IY5v8HiDBfj14Hohg/fj4Hlbc8dswcAUEsDBC0AAAAIAAAAIQC/7Kcl//////////8I
ABQAYzEyMy5ucHkBABAAmAAAAAAAAABZAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGu
o6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GsY6mjoKtQoUAC4GIEh4HHawhW+CZ3fWjwOz
ZoLASXsAUEsDBC0AAAAIAAAAIQB+1Y0N//////////8IABQAYzEyNS5ucHkBABAAmAAAAAAAAABY
AAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoX
ZyQWpAL5GsY6mjoKtQoUAC4GIEh4HOYo49Xv2Z31w8EYDB7bAwBQSwMELQAAAAgAAAAhAFN8ohT/
/////////wgAFABjMTI3Lm5weQEAEADgAAAAAAAAAFAAAAAAAAAAm+wX6hsQychQxlCtnpJanFyk
bqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkaxjoKJpo6CrUKZAMuBjD4YM9A
FCBdHQBQSwMELQAAAAgAAAAhAG/s7LX//////////wgAFABjMTI5Lm5weQEAEACgAAAAAAAAAEsA
AAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4Fihdn
JBakAvkahjoKJpo6CrUKZAMuBrzggz0AUEsDBC0AAAAIAAAAIQAR3qeR//////////8IABQAYzEz
NC5ucHkBABAAoAAAAAAAAABOAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9U
UpSYF59flJIKEndLzClOBYoXZyQWpAL5GiY6mjoKtQoUAC4GMJBwgNAf6tFpAFBLAwQtAAAACAAA
ACEA81zCv///////////CAAUAGMxMzcubnB5AQAQAKAAAAAAAAAASwAAAAAAAACb7BfqGxDJyFDG
UK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RomOpo6CrUKFAAu
BjCQcGDAAQBQSwMELQAAAAgAAAAhAFBZPy7//////////wgAFABjMTQwLm5weQEAEAAAAQAAAAAA
AK8AAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4F
ihdnJBakAvkaJjoKJpo6CrUKZAOu8wmJjbWvxQ4saI1umcspcYDDt/20qg+Tw1uOC9PnKzAdyJxc
l37cnMEhbHF465RDIg5CD/Q0HzKyHTj7/MYcSxPlA2mvT8byzHi4f9bOx58Xb5Y48HSx6rpFGYIO
AWueha09+9uegQAAAFBLAwQtAAAACAAAACEAMc1FJP//////////CAAUAGMxNDEubnB5AQAQAAAD
AAAAAAAA8wEAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3
S8wpTgWKF2ckFqQC+RqGZjoKppo6CrUK5AIuBgaGB4kHju4H0g3S4tPsgfQCx0n7QHQCs+E6sPh+
na0gvsINrQtg+W+LN4LF/aoXgenZkZNAtMK69etB8geqPbaB+AnfHCDye7w3gOkFCw6C5cO27Afz
OZN2gs39MHcWiO/A/aIFrK/m4XIwzRG6A0QfkLZYDHYP67UDYP1PhE+AaAf2b2B3H5glcQjsroO7
1oLl15ksBYk/+CDaA+I3lLqC7X2wXWgRmJ+95zJIfoF23WIwXbmuA0y7ZG4E66/zBNvzgEP6DFh9
r/wWsHnmhmD9DNEWC0B8hirxfWBx4boGsP0G4hD/LKg4DA6PqPgDYHNFJu4B01zPt4Dle0+AzTtg
efUY2B+Ty+aA7fmzex3Y/D3MJyH2HQLb92Cf01QwXdsLiQfG6bvAfI+3m8H03qLZYPXbtcD+Zzh+
Eey+A+HJYHMTCg0ng8M7zBPsvgMJhhD3hNWXgMNZ/dp6sP6U3+B4P7Ci+wjYfxE54HhzMGDaDJb/
W7sTbK5zEDjcH2yU3AT2d6XAcbA9udcg8VT5ZgHYXxk7weGZULYe7A6HV5GbwO5YnAhJX/5Cm+0B
UEsDBC0AAAAIAAAAIQADPMw+//////////8IABQAYzE0OC5ucHkBABAAgAMAAAAAAABJAgAAAAAA
AJ1S0UtTcRS+MigwGT31YKV3FNwl9yUJ0ay8EdSDqNOoNSG3pZt7WN64s4HZYnZh4kO6tVpDQ5dz
U3KjNSezhWzgNrCJYBo9mOsiEr2EFT1YPdT9ff0H3ZeP75zznfOd87ve5itNGl0JZaf6mS6TrVNg
TtPMGXMtw9KMmRd6BWOPnhe6TCR+0Wi1meS4zWK8ZZK5+mQNS9ecYGkH/b9fKSV/r7Z20jIE8iVS
g4zOHP2JcMo8+pNght0ME+T2HV0meW79UhF1Hy7vEaTL1LsEM5XznwlKupkXpN5ZLF8maKjTO6B/
W8ijb+3NFfT1n11F/eFsgKChbyMHPlIMwY/1yAzhgYHdSeC1qwUSp9Pvspg3KN4Fb0mpMIeazUG3
fvs1yVN8uwtYPbKEuCjECUqNO3OYs3HsDfLn7j/G/Db7InjbxyT6B7Vx7On7Mgnf7iorfHd2L2If
vtoPXWZbxF1Wh2PgXwcSyCuUPtTf8MxCH92fRlxdFcU+F34/gK/4XAhcqo9ij+PJJfgYHLqH+Qp/
AL7bNUPoU3/oIfx7vqVwf/NYAtzyYx6+R/vHoV9zPoVerIjhTu9bcVepg89ijjg1DL6QCqPPKT3u
wqV6n6Ffc6wDWKZ7hPiWfQH7qELYy/B8G36psMoN/FMOPXW9Mg9dNvgEcx2WIPheIo37+Frt2DfS
GEE82TON+Xe0HvQvnPfC9yYbgZ47OI3+LvcE4tom3IPSiC74H+uegO6XEu/BfU9PwUdLxUvovX3Y
ly4V/r3ngXH8bxmlwtfwF1BLAwQtAAAACAAAACEAx/BpU///////////CAAUAGMxNTkubnB5AQAQ
AMAAAAAAAAAAegAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SS
ChJ3S8wpTgWKF2ckFqQC+RomOgpGmjoKtQpkAy4GBoYH8d8u2APphvPPDu4H0gwOE1eA+A9maG0A
ix+POg+iE77EHgLJOzC6zAbxFdzPtu0HAFBLAwQtAAAACAAAACEAJZaI2///////////CAAUAGMx
NjEubnB5AQAQAJAAAAAAAAAAUQAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZf
VFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RpGOpo6CrUKFACu2AUMnXXhV+wZwOCBPQBQSwMELQAA
AAgAAAAhAJUQA33//////////wgAFABjMTY4Lm5weQEAEAAAAQAAAAAAALQAAAAAAAAAm+wX6hsQ
ychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahjoKJkCk
qaNQq0Ae4GJ4/epEWKu6g6rI3uXqGYftDzpc5p1UfdLeZfmSaKHQt/bB0v1X+E8fsM+oDXv64LuK
w97ODXZl8j/2n9bdpuG58cX+U1KdL688O2Qf8eXp7s61X/ZbOcQdE72i6GBcZaMlOfeIPQMqaEDj
MwAAUEsDBC0AAAAIAAAAIQCzqO8o//////////8IABQAYzE2OS5ucHkBABAAgAQAAAAAAADZAgAA
AAAAAJ1S+0sUYRQdkfaHIFIx6GV+KbWZS6CUWlaO6QpWmhiSgdVs69qa5mNW19SsyTQtZXFbN00t
JlllTVPWR1qQrgRbkkIPSkTC+SEwxd5Emb32O/MfNL9c7rl3zjn3fteSmJKQdNSDMTKlynSdQcsr
dxHl7owIpYooM3L5Al6TcyKXT9dRPE6TbdC5cYNek6dz51tCwlQkIkhFysj/fssZ93doZHjEHdit
sRej3JH45jfSnPiHP6G52OfTRiPnqh6nOBOz7zTq4yYbxYXIZU7ki7Yi1AdUJYgrO+/TulNXWY6+
wLohikvTPZdQT/c1Ao/2dEG3P7SF4mJVhZlGp+mhC/05nxtonflb/Rj9c3vqEFuzTKgvWkuQz6aU
wq+etUPXw+IAjybQhvlmVQ7METFwBvnrpcs0l7zm7+A/RtsMHznn4F/yye5AXuubD/6mUDvmrEgr
AP5jEHokcf0o+vWNmMv56HcrjYJCUwudyaF2+LmwOg48XfnnwbOj7CDw7vfDwH+RavgJvpkEXmGi
A3uqGcP+2c6EfuBPqyoQzanJiN+m22gfF95yDXof563gU9/QY581DT3wtVfMg68A/7PoPxDCgXcw
E3sRdy7Uo//tT8wnJTzA3hi/L+Aj801p8DtTXoj+iZAj6FPEYF4y9caMd1q37Qr+W8NCjztcKEBH
Oo53FCefHwNe660FHslBVxr9Won/hKlc+LC9s6Deu0HWm+uV/bBrUtEfVCq/E1+Qh3ntMRnwcS8N
90a4Z53ws7RCgJ7ZJftU+LHg8VyKxz4axrTIt/+pQn+2x1Xsa79a1ssKMGKvwvhd6IRZ4+U57Ngf
86K9DvUPRtwvu/YT7poke+M+OfVm3I/Y7LgF3lWnOLnPP1zmnekGz8tNt3GfscGZyAMXMJdY2I95
nBt5EXjQJA/cUi+/39D1Pvh8VYz/2ejvweDtirdiPsdJ3IXkpTYg9zIVIxYpSqL+AVBLAwQtAAAA
CAAAACEAHFbTPv//////////CAAUAGMxNzkubnB5AQAQAJAAAAAAAAAATAAAAAAAAACb7BfqGxDJ
yFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RpGOpo6CrUK
FAAuBjD48B9K7wcAUEsDBC0AAAAIAAAAIQBz1T61//////////8IABQAYzE4MS5ucHkBABAAkAAA
AAAAAABLAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndL
zClOBYoXZyQWpAL5GkY6mjoKtQoUAC4GMPhQD6XtAVBLAwQtAAAACAAAACEAj5K9xf//////////
CAAUAGMxODQubnB5AQAQALAAAAAAAAAATgAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ah
rqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RpGOgrGmjoKtQpkAy4GvODDfjS+PQBQSwME
LQAAAAgAAAAhAHx/mEX//////////wgAFABjMTg3Lm5weQEAEACwAAAAAAAAAEkAAAAAAAAAm+wX
6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkaRjoK
xpo6CrUKZAMuBhIBAFBLAwQtAAAACAAAACEA9Bp2yf//////////CAAUAGMxOTcubnB5AQAQAJAA
AAAAAAAASwAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3
S8wpTgWKF2ckFqQC+RpGOpo6CrUKFAAuBjD4YM8ABQBQSwMELQAAAAgAAAAhAG6Zsij/////////
/wgAFABjMjA0Lm5weQEAEACQAAAAAAAAAEcAAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNm
oa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkaRjqaOgq1ChQALgY0AABQSwMELQAAAAgA
AAAhAJR8hRf//////////wgAFABjMjA2Lm5weQEAEACQAAAAAAAAAE8AAAAAAAAAm+wX6hsQychQ
xlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkaRjqaOgq1ChQA
rlkzQeCmPQMYfKgHAFBLAwQtAAAACAAAACEAi+fLLP//////////CAAUAGMyNDAubnB5AQAQAIgA
AAAAAAAASwAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3
S8wpTgWKF2ckFqQC+RqGOgqGmjoKtQpkAy4GMPhgDwBQSwMELQAAAAgAAAAhAAsrEY7/////////
/wgAFABjMjQxLm5weQEAEACIAAAAAAAAAEkAAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNm
oa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahjoKhpo6CrUKZAMuBigAAFBLAQItAy0A
AAAIAAAAIQDuVWiKSQAAAJAAAAAGAAAAAAAAAAAAAACAAQAAAABjMC5ucHlQSwECLQMtAAAACAAA
ACEApqdRgkwAAACwAAAABgAAAAAAAAAAAAAAgAGBAAAAYzEubnB5UEsBAi0DLQAAAAgAAAAhAPZS
t5ZJAAAAkAAAAAYAAAAAAAAAAAAAAIABBQEAAGMyLm5weVBLAQItAy0AAAAIAAAAIQAR+qa+wQAA
ADABAAAGAAAAAAAAAAAAAACAAYYBAABjMy5ucHlQSwECLQMtAAAACAAAACEAXE0IEGwAAADIAAAA
BgAAAAAAAAAAAAAAgAF/AgAAYzQubnB5UEsBAi0DLQAAAAgAAAAhALG/ma5zAAAA2AAAAAcAAAAA
AAAAAAAAAIABIwMAAGMyMi5ucHlQSwECLQMtAAAACAAAACEAXnuNq+8AAADgAQAABwAAAAAAAAAA
AAAAgAHPAwAAYzM0Lm5weVBLAQItAy0AAAAIAAAAIQDhn4xdggEAAOABAAAHAAAAAAAAAAAAAACA
AfcEAABjNDEubnB5UEsBAi0DLQAAAAgAAAAhAE//KmI+AQAAQAMAAAcAAAAAAAAAAAAAAIABsgYA
AGM0OS5ucHlQSwECLQMtAAAACAAAACEAr4n+EXAAAAAAAQAACAAAAAAAAAAAAAAAgAEpCAAAYzEw
NS5ucHlQSwECLQMtAAAACAAAACEA0suBvXMAAAAAAQAACAAAAAAAAAAAAAAAgAHTCAAAYzEwOC5u
cHlQSwECLQMtAAAACAAAACEAuTmUKqIAAAAAAQAACAAAAAAAAAAAAAAAgAGACQAAYzExMi5ucHlQ
SwECLQMtAAAACAAAACEAv+ynJVkAAACYAAAACAAAAAAAAAAAAAAAgAFcCgAAYzEyMy5ucHlQSwEC
LQMtAAAACAAAACEAftWNDVgAAACYAAAACAAAAAAAAAAAAAAAgAHvCgAAYzEyNS5ucHlQSwECLQMt
AAAACAAAACEAU3yiFFAAAADgAAAACAAAAAAAAAAAAAAAgAGBCwAAYzEyNy5ucHlQSwECLQMtAAAA
CAAAACEAb+zstUsAAACgAAAACAAAAAAAAAAAAAAAgAELDAAAYzEyOS5ucHlQSwECLQMtAAAACAAA
ACEAEd6nkU4AAACgAAAACAAAAAAAAAAAAAAAgAGQDAAAYzEzNC5ucHlQSwECLQMtAAAACAAAACEA
81zCv0sAAACgAAAACAAAAAAAAAAAAAAAgAEYDQAAYzEzNy5ucHlQSwECLQMtAAAACAAAACEAUFk/
Lq8AAAAAAQAACAAAAAAAAAAAAAAAgAGdDQAAYzE0MC5ucHlQSwECLQMtAAAACAAAACEAMc1FJPMB
AAAAAwAACAAAAAAAAAAAAAAAgAGGDgAAYzE0MS5ucHlQSwECLQMtAAAACAAAACEAAzzMPkkCAACA
AwAACAAAAAAAAAAAAAAAgAGzEAAAYzE0OC5ucHlQSwECLQMtAAAACAAAACEAx/BpU3oAAADAAAAA
CAAAAAAAAAAAAAAAgAE2EwAAYzE1OS5ucHlQSwECLQMtAAAACAAAACEAJZaI21EAAACQAAAACAAA
AAAAAAAAAAAAgAHqEwAAYzE2MS5ucHlQSwECLQMtAAAACAAAACEAlRADfbQAAAAAAQAACAAAAAAA
AAAAAAAAgAF1FAAAYzE2OC5ucHlQSwECLQMtAAAACAAAACEAs6jvKNkCAACABAAACAAAAAAAAAAA
AAAAgAFjFQAAYzE2OS5ucHlQSwECLQMtAAAACAAAACEAHFbTPkwAAACQAAAACAAAAAAAAAAAAAAA
gAF2GAAAYzE3OS5ucHlQSwECLQMtAAAACAAAACEAc9U+tUsAAACQAAAACAAAAAAAAAAAAAAAgAH8
GAAAYzE4MS5ucHlQSwECLQMtAAAACAAAACEAj5K9xU4AAACwAAAACAAAAAAAAAAAAAAAgAGBGQAA
YzE4NC5ucHlQSwECLQMtAAAACAAAACEAfH+YRUkAAACwAAAACAAAAAAAAAAAAAAAgAEJGgAAYzE4
Ny5ucHlQSwECLQMtAAAACAAAACEA9Bp2yUsAAACQAAAACAAAAAAAAAAAAAAAgAGMGgAAYzE5Ny5u
cHlQSwECLQMtAAAACAAAACEAbpmyKEcAAACQAAAACAAAAAAAAAAAAAAAgAERGwAAYzIwNC5ucHlQ
SwECLQMtAAAACAAAACEAlHyFF08AAACQAAAACAAAAAAAAAAAAAAAgAGSGwAAYzIwNi5ucHlQSwEC
LQMtAAAACAAAACEAi+fLLEsAAACIAAAACAAAAAAAAAAAAAAAgAEbHAAAYzI0MC5ucHlQSwECLQMt
AAAACAAAACEACysRjkkAAACIAAAACAAAAAAAAAAAAAAAgAGgHAAAYzI0MS5ucHlQSwUGAAAAACIA
IgAeBwAAIx0AAAAA
""")

policy = Policy(INFO, _update)
