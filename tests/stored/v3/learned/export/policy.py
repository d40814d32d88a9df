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
    v2 = memory[:, 3:4]
    v3 = 0.0 < v2
    v4 = memory[:, 2:3]
    v6 = v4 @ C["c5"]
    v9 = np.maximum(x, C["c8"])
    v11 = np.minimum(v9, C["c10"])
    v12 = v11 - v6
    v14 = v12 / C["c13"]
    v15 = np.rint(v14)
    v16 = v15 * C["c13"]
    v17 = v12 - v16
    v18 = v6 + v17
    v19 = np.where(v3, v18, v11)
    v23 = np.maximum(t, 0.0)
    v25 = np.minimum(v23, 2.0)
    v26 = v25.reshape((1,))
    v28 = np.minimum(v26, 1.9000000000000017)
    v29 = v28.reshape((1, 1))
    v30 = C["c21"] <= v29
    v31 = v30.astype(float)
    v32 = v31.sum(1, keepdims=True)
    v33 = v32.reshape((1,))
    v34 = C["c20"].take(v33.astype(int), 0).astype(float)
    v36 = v33 + 1.0
    v37 = C["c20"].take(v36.astype(int), 0).astype(float)
    v38 = v37 - v34
    v40 = C["c39"].take(v33.astype(int), 0).astype(float)
    v41 = v28 - v40
    v42 = C["c39"].take(v36.astype(int), 0).astype(float)
    v43 = v42 - v40
    v44 = v41 / v43
    v45 = np.maximum(v44, 0.0)
    v46 = np.minimum(v45, 1.0)
    v47 = v46.reshape((1, 1))
    v48 = v38 * v47
    v49 = v34 + v48
    v50 = v49.reshape((1, 1, 1))
    v52 = C["c51"].take(v33.astype(int), 0).astype(float)
    v53 = C["c51"].take(v36.astype(int), 0).astype(float)
    v54 = v53 - v52
    v55 = v54 * v47
    v56 = v52 + v55
    v57 = v56.reshape((1, 1, 3))
    v59 = C["c58"].take(v33.astype(int), 0).astype(float)
    v60 = C["c58"].take(v36.astype(int), 0).astype(float)
    v61 = v60 - v59
    v62 = v61 * v47
    v63 = v59 + v62
    v64 = v63.reshape((1, 1, 3))
    v65 = v57 - v64
    v67 = C["c66"].take(v33.astype(int), 0).astype(float)
    v68 = C["c66"].take(v36.astype(int), 0).astype(float)
    v69 = v68 - v67
    v70 = v46.reshape((1, 1, 1))
    v71 = v69 * v70
    v72 = v67 + v71
    v73 = v28 / 2.0
    v74 = np.maximum(v73, 0.0)
    v75 = np.minimum(v74, 1.0)
    v76 = v75 + 1.0
    v77 = 1.0 - v75
    v79 = v77 / 0.005
    v80 = v79 + 1.0
    v81 = np.log(v80)
    v83 = v81 / 5.303304908059076
    v84 = v76 - v83
    v85 = v84 / 2.0
    v86 = v85 * 2.0
    v87 = v86 - 1.0
    v89 = np.maximum(v87, -1.0)
    v90 = np.minimum(v89, 1.0)
    v91 = v90 < 0.0
    v93 = np.abs(v90)
    v94 = 1.0 - v93
    v95 = v94 / 2.0
    v96 = np.sqrt(v95)
    v98 = v96 * 0.21
    v99 = v98 * v96
    v100 = v99 + 1.0
    v101 = v96 * v100
    v102 = np.sin(v101)
    v103 = v102 - v96
    v104 = np.cos(v101)
    v105 = v103 / v104
    v106 = v101 - v105
    v107 = np.sin(v106)
    v108 = v107 - v96
    v109 = np.cos(v106)
    v110 = v108 / v109
    v111 = v106 - v110
    v112 = np.sin(v111)
    v113 = v112 - v96
    v114 = np.cos(v111)
    v115 = v113 / v114
    v116 = v111 - v115
    v117 = v116 * 2.0
    v118 = 3.141592653589793 - v117
    v119 = np.where(v91, v118, v117)
    v120 = v119.reshape((1, 1))
    v122 = v120 * C["c121"]
    v123 = np.cos(v122)
    v125 = v123 / C["c124"]
    v126 = v125.transpose((0, 1))
    v127 = v126.reshape((16,))
    v129 = v127 * C["c128"]
    v130 = v129.reshape((16,))
    v131 = v130.sum(0, keepdims=True)
    v132 = v131.reshape((1,))
    v133 = np.exp(v132)
    v134 = v133.reshape((1, 1, 1))
    v135 = v72 * v134
    v136 = v65 @ v135
    v137 = v50 + v136
    v138 = memory[:, 0:2]
    v140 = v19 @ C["c139"]
    v141 = v138 + v140
    v142 = v140 + C["c139"]
    v143 = np.where(v3, v141, v142)
    v144 = np.concatenate([v19, v143], 1)
    v145 = v144.reshape((1, -1, 3))
    v146 = v145 - v57
    v148 = v146 / C["c147"]
    v149 = np.rint(v148)
    v151 = v149 * C["c150"]
    v152 = v146 - v151
    v155 = v126 @ C["c154"]
    v156 = v155.reshape((1, 1, 5))
    v157 = np.exp(v156)
    v158 = v157[:, :, 0:4]
    v159 = C["c153"] * v158
    v160 = v152 @ v159
    v162 = v126 @ C["c161"]
    v163 = v162.reshape((1, 1, 5))
    v164 = v163[:, :, 0:4]
    v165 = v160 + v164
    v167 = v165 * 0.5
    v168 = np.tanh(v167)
    v169 = v168 * 0.5
    v170 = v169 + 0.5
    v171 = v165 * v170
    v173 = v157[:, :, 4:5]
    v175 = v173 * C["c174"]
    v176 = C["c172"] * v175
    v177 = v171 @ v176
    v178 = v163[:, :, 4:5]
    v179 = v178 * C["c174"]
    v180 = v177 + v179
    v183 = v126 @ C["c182"]
    v184 = v183.reshape((1, 3, 1))
    v185 = C["c181"] @ v184
    v186 = v185 * v175
    v187 = v186 + v135
    v188 = v152 @ v187
    v189 = v180 + v188
    v190 = v137 + v189
    v191 = v190.reshape((-1, 1))
    v193 = np.maximum(v191, C["c192"])
    v195 = np.minimum(v193, C["c194"])
    v196 = np.concatenate([v19, v195, v143], 1)
    v198 = v196 @ C["c197"]
    v200 = v19.take(C["c199"].astype(int), 1).astype(float)
    v202 = x[:, 0:1]
    v203 = v202 - v202
    v204 = v203.reshape((-1, 1))
    v205 = C["c201"] + v204
    v206 = C["c5"] + v205
    v207 = np.concatenate([v198, v200, v206], 1)
    return v195, v207,


INFO = {'format': 'nsb-policy',
 'version': 3,
 'state_names': ['a'],
 'parameter_names': [],
 'control_names': ['v'],
 'time_unit': None,
 'state_units': [None],
 'control_units': [None],
 'horizon': 2.0,
 'control_interval': 0.10000000000000009,
 'state_low': [-8000000.0],
 'state_high': [8000000.0],
 'state_periods': [8.0],
 'parameter_low': [],
 'parameter_high': [],
 'control_low': [-0.9705873900692614],
 'control_high': [0.9901930104706482],
 'control_rates': [None],
 'control_levels': [None],
 'memory': ['v → 0.447', 'v → 0.447 → 1.22', 'last a']}

C = unpack("""
UEsDBC0AAAAIAAAAIQCL58ss//////////8GABQAYzUubnB5AQAQAIgAAAAAAAAASwAAAAAAAACb
7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqG
OgqGmjoKtQpkAy4GMPhgDwBQSwMELQAAAAgAAAAhAKCcP7b//////////wYAFABjOC5ucHkBABAA
iAAAAAAAAABLAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIK
EndLzClOBYoXZyQWpAL5GoY6mjoKtQoUAC4GIGhoiTsIAFBLAwQtAAAACAAAACEAgB+HW///////
////BwAUAGMxMC5ucHkBABAAiAAAAAAAAABLAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6T
ZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoY6mjoKtQoUAC4GIGhoiXMEAFBLAwQt
AAAACAAAACEACX5Zlv//////////BwAUAGMxMy5ucHkBABAAiAAAAAAAAABJAAAAAAAAAJvsF+ob
EMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoY6mjoK
tQoUAC4GMFBwAABQSwMELQAAAAgAAAAhAOEuXXf//////////wcAFABjMjAubnB5AQAQACgBAAAA
AAAA8QAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wp
TgWKF2ckFqQC+RpGhjoKhpo6CrUK5AIu0TO68c8/77W3u6abcjP8gH1qFLda3pmD9j+n3Q0OCD9s
v3PF6gK/70fsNU3DPiusOmb/TeDacr6cE/Y75KQnF5mfstc9YZ8gz3LG3rrF9Wn/sbP2P0Lc/97N
O2+v/u1nwZbiC/Zf/xYVd3FetF8RnLaoJfWi/db567c/yL1of+rTf5slDBftzbOZ2KIfnbfv278r
24DrjP3rLbb6sx4ctZ8otGNbiMNOOA0AUEsDBC0AAAAIAAAAIQA4i1UL//////////8HABQAYzIx
Lm5weQEAEAAYAQAAAAAAAJgAAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RS
lJgXn1+UkgoSd0vMKU4FihdnJBakAvkahpY6mjoKtQrkA64FM0Fgpz2EPmlvYQwCl6H8m/YsDCDw
ACr+2D4nDQSeQeVf2l85AwJvoOo+2M8Di3+Eqv9sfwks/wWq75s9G1jdD6j+n/ZWYHW/oeb8sc8D
q/tnDwBQSwMELQAAAAgAAAAhAObIpfz//////////wcAFABjMzkubnB5AQAQACgBAAAAAAAAnQAA
AAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ck
FqQC+RpGhjqaOgq1CuQDLgYoWDATBHbaQ+iT9hbGIHAZyr9pzwJW9QAq/tg+Jw0EnkHlX9pfOQMC
b6DqPtjPA4t/hKr/bH8JLP8Fqu+bPRtY3Q+o/p/2VmB1v6Hm/LHPA6v7Zw91ngMAUEsDBC0AAAAI
AAAAIQA/J1g6//////////8HABQAYzUxLm5weQEAEAB4AgAAAAAAAL4BAAAAAAAAm+wX6hsQychQ
xlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkaRoY6CsaaOgq1
CuQCLgYGhkV/vDjtGTBB4E7NPJB4zq/Ts5DlFb1/1oH4ipcZVwLphk0ykxNB9LR5rg0g8aLslo0g
Ou1IeQVIvKo6cAKIb3ImexuIjrTe0Qai/4UFzQPRCzm+7ALRGm+PTwTSDuZMnxaB+PefSu4H0WxF
mjNB5hy7GLgWRHsmth0Eia9TWrYASC9Y9ix3A4j/4prAYRAd/Ip9KZA+kGHIvgnE59v98giIDhPt
B7k3QeanwWaQOfzxV46BxF29g9YBaYWp+eu2gvVJfj0BEme3XAnyh0KRRPkOkPpr361Pg8SXKvtt
AalrEJTbC6Ll5/KcBck7KEpvB8k7ffsKdrextNE5cHi0/dwJkleJFj0E4l/sUjsPol9dPb0HRF8q
YAe52yG/pgAk3qDB1L3fPi1N7cLsPyB3N3yffAMk7uAcwgfyd0NdoulxEF3QGw82/9MuF7C5/tpb
QeIOsmcKTwHpgppjTiBzG0Qfeh+3nzXz5gcPdpB/HeK7bh62BwBQSwMELQAAAAgAAAAhADDKQ/z/
/////////wcAFABjNTgubnB5AQAQAHgCAAAAAAAAWwIAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRu
paBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RpGhjoKxpo6CrUK5AKuMF1l1n/q
AXZXVIsZzjOV7psktUDH8Fb9PtX9pqJWu5LtN9pzpTWcmmX/+ni/z/8zD/b9XybT6zW72j46+dvi
tSwr7Z9uUJ8XU5Ro/+nBcQGVU532L9XTy1nXbLR/xLPrR3dShb3Tzu9TVZSn2D+pZtx+NG6bffiq
2sTGI232Ef/nr0lKm2P/21gmf8G+XfZmIjLXI49PtO+uXLhz7sFF9jNYAo52Pdtn/7nSd3az6Ex7
hVm2N1vWLLdvVRYzfVJy0L6zstd+2eQF9lUbel/6PF9jb+xymjUl67C9udYNxeAPS+wNl7JknTDe
aH9s+g6rI2FH7Rsu/FzzcepK+3r+yJa7glvs43TfKx+1PG7PuqopvKt6nf3V0oX7LnNsty/hfK+6
nP+k/Z1V6U1pZzbal3V93jFTaJf9duWl4qsvnLIXqJ10IK9oi/3+pzq/A9X32ievXPjGq+CM/ZQN
p9a1a223j2/+t9FQ7oD9r4ety2TvnLV/6FhUv/ftTvsFRnNaVy88aN96rOhN0K9z9tp/fBeu3LTH
vjNu4TILkcP2Wi3WJ9cuP28fetQ+IT9nv/3dvduWlGccsZ8orJhzZ8t5e//32TV7WA7aBz+qLEvv
OWr/vVPbi+XxOfvGojfn3lscso/9bNLLlHHMfmnPno8B98/Y38x6/3+j02H7FV93Xm+8fczeMLXP
2df2pH2YkmdtNs8RewBQSwMELQAAAAgAAAAhACZ3pvb//////////wcAFABjNjYubnB5AQAQAHgC
AAAAAAAASgIAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3
S8wpTgWKF2ckFqQC+RpGhjoKxjoKhpo6CrUKZAGupNBE/d/pd/bXvufl+5M4ab/p61MXz0Rdt7+s
IvOx8979/e9lLpyXmDhz/4treZYB02/ah/1jPvHhycP96d+76zZ4Ldx/fsH1hy0Md+xvCp5hT5V/
st/6dF253qtl+4WD515ZNPOefdxiS6fZq5/tX3fjSRLv07X7nyx7Uc65+YF9xISzvlyzXu7fdLed
Mcl5836508qvT5g8sl8YPnfv4/9v9t8JniF9fOqO/Syul34IXHlsr5vwJyij5sN+PwOZHT8V9++P
WrhgAcvkp/bF3A/27L7yaf/RwINX3acd3v/4htmqo8XP7T1n5x1vWfh1f1XUqf/mLSf217nZv9ap
eGmv90DkmxnLz/0fX0toq/ac288cF2MnvvC1fUF5b+42rb/7JVfqTbT6fGk/Vxnb8ptv3tpfFr97
iUmL8UCnn+T/u2nX958XfmzzQ/ODfeQdKeXuLJYD77w71mdvv7N/xnSBR/cSPtqLGNT1pvVwHLgq
8P+eZv7D/Xcyy4u8mz7ZC0/1C3p2mPeA99onweL7n+zXS3G+2B762f7q3AO84qxCB9oCJORjVz3f
n3z8rqVX3Gd74Szzdmd10QOnT9UJTu16sT/dJMs+dclHezH27xGL1MUOvPCUFWA3fLJ/ktzVZavr
X9rz7C69Fq0qcEDRgbVxZ+TF/fEfX++UsLuMUxwAUEsDBC0AAAAIAAAAIQCvif4R//////////8I
ABQAYzEyMS5ucHkBABAAAAEAAAAAAABwAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGu
o6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GoZmOpo6CrUK5AMuBhTwwR7KcIBQHFBaAEqL
QGkJKC0DpRWgtBKUVoHSalBaA0prQWkdKK3nAABQSwMELQAAAAgAAAAhANLLgb3//////////wgA
FABjMTI0Lm5weQEAEAAAAQAAAAAAAHMAAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6j
oJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahmY6mjoKtQrkAy4GMPhgD6EZHCAUB5QWgNIi
UFoCSstAaQUorQSlVaC0GpTWgNJaUFoHSutBaQMHAFBLAwQtAAAACAAAACEAdTInyP//////////
CAAUAGMxMjgubnB5AQAQAAABAAAAAAAApAAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ah
rqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGZjqaOgq1CuQDLgYGhgXLZlXsB9HzC6tB
9AEjiwp7IK3w1KsaRDsI+ZaBxB/sXVkFohWYUtNB4gy9ipUg+kFbfg1Y/ZOoUpB8w+l/YHMcaiNy
QeIJsd5lIHrBkmMJYHnL69lg86pqE/cDAFBLAwQtAAAACAAAACEAq9nGF///////////CAAUAGMx
MzkubnB5AQAQAJAAAAAAAAAASQAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZf
VFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGOgpGmjoKtQpkAy4GNAAAUEsDBC0AAAAIAAAAIQBn
M6lX//////////8IABQAYzE0Ny5ucHkBABAAmAAAAAAAAABOAAAAAAAAAJvsF+obEMnIUMZQrZ6S
WpxcpG6loG6TZqGuo6Cell9UUpSYF59flJIKEndLzClOBYoXZyQWpAL5GsY6mjoKtQoUAC4GMFBw
gNAf6mE0AFBLAwQtAAAACAAAACEA6j75vP//////////CAAUAGMxNTAubnB5AQAQAJgAAAAAAAAA
SwAAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWK
F2ckFqQC+RrGOpo6CrUKFAAuBjBQcGBAAwBQSwMELQAAAAgAAAAhAKR1Q0r//////////wgAFABj
MTUzLm5weQEAEADgAAAAAAAAAKwAAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6W
X1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkaxjoKJpo6CrUKZAOuZ3IcjJP/GDtMnCi2ffN3xQM/
Zpi0z9tne0BpYpj9hQNqDhWcUwRuTxc6IJ6Qc2HBNI0DrzZtED13kNFBhlFQP2mCgsOqsL45C+5x
HhBh/X9bK47ZYdL6VRc3XBE58GCN4NGLkkwHAFBLAwQtAAAACAAAACEAFq7sIv//////////CAAU
AGMxNTQubnB5AQAQAAADAAAAAAAA6wEAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOg
npZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGZjoKppo6CrUK5AIuBgaGB/eeF9sD6YZtVyB0
f5oLiH5gu9kRzHf5mQrmb+MuAfOZeiH06iUMYHG2qZ5gvqtuJoh2uM5Vsh9IJ3B5FYPoB/EZLiD6
wOwoVzCdvCEVRDes0gSre+C0DEw3RO5QAtPXT0PUuT5PB9EL8iTB7nLYFQp2z4Fjdq4gmqHfxwcs
XsuUDLbfwL0EIv4ZTCecYlEH02tlweofSKuD/ZEg2RYE1je5GazvgcA7XbC9VQ3eYHO+PU0H0Quk
9MDuOqCoD/HPLiE1sLrZLxzB4lO54sDuX94C9qdD974ksPzPSwUgWuHPd2+wfHML2L8Jhp8dQOYq
XM/IAatzWGMFdk9BaCKIz6B2zxosr7kQ7H4F+wiwOxmu8mWA3Zu8PRDMF7oWCXb320UK4PBx1C8E
8zW3gs1Z8PB5AJg/e1sI2J4pq8DucFC8GgrWf2G7O9g95q1g9ywordIAu+PX3QSwPXN+FYDD4Zqv
B9ifllESYP7pmCywuRO1IsD0Fp8kcHzMyjGB2PMObK7DmV1MYPWTsrPA/qqWh4TjtGMGYPHI3f5g
9XNeF+0HAFBLAwQtAAAACAAAACEAo/YD0v//////////CAAUAGMxNjEubnB5AQAQAAADAAAAAAAA
7wEAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ahrqOgnpZfVFKUmBefX5SSChJ3S8wpTgWK
F2ckFqQC+RqGZjoKppo6CrUK5AIuBgaGA07fHu4H0gwvn1+3B9ErGt+A+Aqsij9A9ANRGSOQeEP7
R4j8wfjvIPqAlvg7EJ2w7vgLEK3Axl0KpiM6isH6n9aFgegFvvNCwbS9dQCIbqifUQfmr5ncAFan
p9sIog/MioyEiL/0A5nzIKe0Ccy3lgab1xC5Oh/sHtfUELD4ZzthsH0b75eC9S9c3Qx2HyNPK5gu
744Gu1M+wRNsj6RgB1i8Wz4C7O4Kbn2w/lJlJzBfKhtMNyQYBoH1RRaA3c3QIx4Ptv+FoRSYf8JO
FWxfdLk32D0anIlgcf4HrmDapC0CbN/VSn8Q7eApEQOml88Cu/vAUS0wv2G9lALYvnn/REG0g+rm
LLD8H9ZCsHtqHiWD6fa3PmB3h96SBLtXg7ccRC+Y6ZwO1j97TxFYXG4KxP03eJTA5ggpguODYXpr
ENhd1qvSQXTCI1c1cPjdZnME861lKsDu69ByBevfIm8BDn93HzGweKmTLVj/hRM2YPdMfm8O1n+q
IgHsf4Y7YH89KLQ0BuvjXZMG9r/LGbA/GVyifcH+9Z7oABZXnHXIDmTOwawwewBQSwMELQAAAAgA
AAAhAAjok7H//////////wgAFABjMTcyLm5weQEAEACgAAAAAAAAAGIAAAAAAAAAm+wX6hsQychQ
xlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkaJjoKhpo6CrUK
ZAMuBgYGhTuKZfZAmuFpaCOIPrD+ccR+IO1wSSXdHgBQSwMELQAAAAgAAAAhAKwqsJL/////////
/wgAFABjMTc0Lm5weQEAEACIAAAAAAAAAE0AAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNm
oa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahjqaOgq1ChQArja2AxMz0/faAwBQSwME
LQAAAAgAAAAhAIdS7E3//////////wgAFABjMTgxLm5weQEAEADIAAAAAAAAAJQAAAAAAAAAm+wX
6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahjoK
xkCkqaNQq0Ae4CqWE2p5u87S4fGE3V3hq6UcGJbmavWcYz/Qcqnl4pRJnA47uZqKkwoMHO7smn7O
5Kv0gdJ3gbvf83/fH3HzsOtWO5kD16ddXGtuou8AAFBLAwQtAAAACAAAACEADrRCA///////////
CAAUAGMxODIubnB5AQAQAAACAAAAAAAASwEAAAAAAACb7BfqGxDJyFDGUK2eklqcXKRupaBuk2ah
rqOgnpZfVFKUmBefX5SSChJ3S8wpTgWKF2ckFqQC+RqGZjoKxpo6CrUK5AIuBgaGho26BfZA2sHx
X+V+IK2wLjEVRB94VJILoh8selQCoh3Y5cF0w8oYbzD9rAGszuG4aBxYfU9MJticGQ97QfQCzeIW
ML9LvRAkn6BfWw3iM9xwSQPT2rqOIPrAtqdlYPOiZkaD7eMMhqifVBYLkn+QpZ0BlpfkZwarnxfV
DaITTnPWgWiFlS5g/Qx6Qnlg909fBNa34F072D0Pzl8uALvTjd0fTK/VemcHMu9yaRrYnqR+Z7C9
na/B+hOYXRrB+u8IQMzfvsoLbM5FMbD/D8x5lwU2Z8/7XLD/rtxqA+vjTigGi2u4gcNjwZ6GFLD+
VOtEsP4JzEVgdW0XUsHmC+/2tgcAUEsDBC0AAAAIAAAAIQCG+3sn//////////8IABQAYzE5Mi5u
cHkBABAAiAAAAAAAAABMAAAAAAAAAJvsF+obEMnIUMZQrZ6SWpxcpG6loG6TZqGuo6Cell9UUpSY
F59flJIKEndLzClOBYoXZyQWpAL5GoY6mjoKtQoUAC4LWw9PXv73+wFQSwMELQAAAAgAAAAhAHhz
maL//////////wgAFABjMTk0Lm5weQEAEACIAAAAAAAAAE0AAAAAAAAAm+wX6hsQychQxlCtnpJa
nFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBakAvkahjqaOgq1ChQALqaEaQ4r
17+3BwBQSwMELQAAAAgAAAAhAJjwGaP//////////wgAFABjMTk3Lm5weQEAEADAAAAAAAAAAG4A
AAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4Fihdn
JBakAvkaJjoKRpo6CrUKZAMuBjRw8+3+o6rzz9jD+F0sE/rMbryw775YuHv7ny1w8fNHJ3JkJry1
BwBQSwMELQAAAAgAAAAhADsbAXX//////////wgAFABjMTk5Lm5weQEAEACIAAAAAAAAAEcAAAAA
AAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+UkgoSd0vMKU4FihdnJBak
AvkahjqaOgq1ChQALgYoAABQSwMELQAAAAgAAAAhAAsrEY7//////////wgAFABjMjAxLm5weQEA
EACIAAAAAAAAAEkAAAAAAAAAm+wX6hsQychQxlCtnpJanFykbqWgbpNmoa6joJ6WX1RSlJgXn1+U
kgoSd0vMKU4FihdnJBakAvkahjoKhpo6CrUKZAMuBigAAFBLAQItAy0AAAAIAAAAIQCL58ssSwAA
AIgAAAAGAAAAAAAAAAAAAACAAQAAAABjNS5ucHlQSwECLQMtAAAACAAAACEAoJw/tksAAACIAAAA
BgAAAAAAAAAAAAAAgAGDAAAAYzgubnB5UEsBAi0DLQAAAAgAAAAhAIAfh1tLAAAAiAAAAAcAAAAA
AAAAAAAAAIABBgEAAGMxMC5ucHlQSwECLQMtAAAACAAAACEACX5ZlkkAAACIAAAABwAAAAAAAAAA
AAAAgAGKAQAAYzEzLm5weVBLAQItAy0AAAAIAAAAIQDhLl138QAAACgBAAAHAAAAAAAAAAAAAACA
AQwCAABjMjAubnB5UEsBAi0DLQAAAAgAAAAhADiLVQuYAAAAGAEAAAcAAAAAAAAAAAAAAIABNgMA
AGMyMS5ucHlQSwECLQMtAAAACAAAACEA5sil/J0AAAAoAQAABwAAAAAAAAAAAAAAgAEHBAAAYzM5
Lm5weVBLAQItAy0AAAAIAAAAIQA/J1g6vgEAAHgCAAAHAAAAAAAAAAAAAACAAd0EAABjNTEubnB5
UEsBAi0DLQAAAAgAAAAhADDKQ/xbAgAAeAIAAAcAAAAAAAAAAAAAAIAB1AYAAGM1OC5ucHlQSwEC
LQMtAAAACAAAACEAJnem9koCAAB4AgAABwAAAAAAAAAAAAAAgAFoCQAAYzY2Lm5weVBLAQItAy0A
AAAIAAAAIQCvif4RcAAAAAABAAAIAAAAAAAAAAAAAACAAesLAABjMTIxLm5weVBLAQItAy0AAAAI
AAAAIQDSy4G9cwAAAAABAAAIAAAAAAAAAAAAAACAAZUMAABjMTI0Lm5weVBLAQItAy0AAAAIAAAA
IQB1MifIpAAAAAABAAAIAAAAAAAAAAAAAACAAUINAABjMTI4Lm5weVBLAQItAy0AAAAIAAAAIQCr
2cYXSQAAAJAAAAAIAAAAAAAAAAAAAACAASAOAABjMTM5Lm5weVBLAQItAy0AAAAIAAAAIQBnM6lX
TgAAAJgAAAAIAAAAAAAAAAAAAACAAaMOAABjMTQ3Lm5weVBLAQItAy0AAAAIAAAAIQDqPvm8SwAA
AJgAAAAIAAAAAAAAAAAAAACAASsPAABjMTUwLm5weVBLAQItAy0AAAAIAAAAIQCkdUNKrAAAAOAA
AAAIAAAAAAAAAAAAAACAAbAPAABjMTUzLm5weVBLAQItAy0AAAAIAAAAIQAWruwi6wEAAAADAAAI
AAAAAAAAAAAAAACAAZYQAABjMTU0Lm5weVBLAQItAy0AAAAIAAAAIQCj9gPS7wEAAAADAAAIAAAA
AAAAAAAAAACAAbsSAABjMTYxLm5weVBLAQItAy0AAAAIAAAAIQAI6JOxYgAAAKAAAAAIAAAAAAAA
AAAAAACAAeQUAABjMTcyLm5weVBLAQItAy0AAAAIAAAAIQCsKrCSTQAAAIgAAAAIAAAAAAAAAAAA
AACAAYAVAABjMTc0Lm5weVBLAQItAy0AAAAIAAAAIQCHUuxNlAAAAMgAAAAIAAAAAAAAAAAAAACA
AQcWAABjMTgxLm5weVBLAQItAy0AAAAIAAAAIQAOtEIDSwEAAAACAAAIAAAAAAAAAAAAAACAAdUW
AABjMTgyLm5weVBLAQItAy0AAAAIAAAAIQCG+3snTAAAAIgAAAAIAAAAAAAAAAAAAACAAVoYAABj
MTkyLm5weVBLAQItAy0AAAAIAAAAIQB4c5miTQAAAIgAAAAIAAAAAAAAAAAAAACAAeAYAABjMTk0
Lm5weVBLAQItAy0AAAAIAAAAIQCY8BmjbgAAAMAAAAAIAAAAAAAAAAAAAACAAWcZAABjMTk3Lm5w
eVBLAQItAy0AAAAIAAAAIQA7GwF1RwAAAIgAAAAIAAAAAAAAAAAAAACAAQ8aAABjMTk5Lm5weVBL
AQItAy0AAAAIAAAAIQALKxGOSQAAAIgAAAAIAAAAAAAAAAAAAACAAZAaAABjMjAxLm5weVBLBQYA
AAAAHAAcANwFAAATGwAAAAA=
""")

policy = Policy(INFO, _update)
