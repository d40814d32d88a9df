"""Classic control problems with a little noise, and a judge that owes nothing to nsb.

Each drift is f(x, u, lib) on lists of columns, where `lib` is torch, NumPy or CasADi. The noise is
σ in dx = f dt + σ dw. A run lands if every state with a goal ends within its tolerance.
"""

import time
from dataclasses import dataclass
from itertools import pairwise
from math import nan, pi

import numpy as np
import torch

import nsb


@dataclass(frozen=True)
class Classic:
    """`substeps` is how many Runge-Kutta steps the judge and the rival take in one update."""

    drift: object
    horizon: float
    start: list
    start_sd: object
    sigma: object
    goal: list
    tolerance: object
    bounds: tuple
    rest: float = 0.0
    ceiling: object = np.inf
    updates: int = 100
    substeps: int = 2

    def each(self, values):
        return np.zeros(len(self.start)) + values

    @property
    def interval(self):
        return self.horizon / self.updates

    def box(self, share=1.0):
        goal, half = self.each(self.goal), share * self.each(self.tolerance)
        free = np.isnan(goal)
        return np.where(free, -np.inf, goal - half), np.where(free, np.inf, goal + half)

    def solve(self, **options):
        d, m = len(self.start), len(self.bounds[0])
        posed = {
            "noise": self.each(self.sigma) / 2**0.5,
            "horizon": self.horizon,
            "control_interval": self.interval,
            "initial": self.start,
            "initial_sd": self.each(self.start_sd),
            "region": self.box(),
            "bounds": self.bounds,
            "config": {"problem.control.rest": [self.rest] * m} | options.pop("config", {}),
        }
        if np.isfinite(self.ceiling).any():
            posed["limits"] = [None] * d, self.each(self.ceiling)
        return nsb.solve(
            lambda t, x, u: torch.stack(self.drift(x.unbind(1), u.unbind(1), torch), 1),
            **posed | options,
        )

    def score(self, seed, **options):
        started = time.process_time()
        run = self.solve(seed=seed, **options)
        seconds, (effort, landed, kept) = time.process_time() - started, self.judge(run.policy)
        return {"seconds": seconds, "effort": effort, "landed": min(landed, kept)}

    def judge(self, policy, paths=4000, seed=0):
        """Return the mean effort, the share of runs that land, and the share below the ceiling."""
        rng, h = np.random.default_rng(seed), self.interval / self.substeps
        x = rng.normal(self.start, self.start_sd, (paths, len(self.start)))
        effort, below = 0.0, np.ones(paths, bool)
        for k in range(self.updates):
            u = np.clip(policy(k * self.interval, np.nan_to_num(x).clip(-1e6, 1e6)), *self.bounds)
            effort += self.interval * ((u - self.rest) ** 2).sum() / paths / 2
            for _ in range(self.substeps):
                x = runge_kutta(lambda y, u=u: np.array(self.drift(y.T, u.T, np)).T, x, h)
                x += rng.normal(0, h**0.5 * self.each(self.sigma), x.shape)
            below &= (x <= self.ceiling).all(1)
        low, high = self.box()
        return effort, ((x >= low) & (x <= high)).all(1).mean(), below.mean()


def runge_kutta(f, x, h):
    slopes = [f(x)]
    for share in 0.5, 0.5, 1.0:
        slopes.append(f(x + share * h * slopes[-1]))
    return x + h * (slopes[0] + slopes[3]) / 6 + h * (slopes[1] + slopes[2]) / 3


def cart_pole(x, u, lib, mass=0.3):
    """A pole of 0.5 m hangs from a cart of 1 kg (Kelly 2017)."""
    sin, cos, length = lib.sin(x[1]), lib.cos(x[1]), 0.5
    push = (u[0] + mass * sin * (length * x[3] ** 2 + 9.81 * cos)) / (1 + mass * sin**2)
    return [x[2], x[3], push, -(push * cos + 9.81 * sin) / length]


def car(x, u, lib):
    """Position, heading and speed of a bicycle model, under acceleration and steering."""
    _, _, heading, speed = x[:4]
    return [speed * lib.cos(heading), speed * lib.sin(heading), 0.4 * speed * lib.tan(u[1]), u[0]]


def quadrotor(x, u, lib):
    """Position, Euler angles, velocity and body rates, under four thrusts."""
    roll, pitch, yaw = x[3:6]
    p, q, r = x[9:12]
    thrust, turn = sum(u[i] for i in range(4)), q * lib.sin(roll) + r * lib.cos(roll)
    forward, side = thrust * lib.cos(roll) * lib.sin(pitch), thrust * lib.sin(roll)
    return [
        *x[6:9],
        *(p + turn * lib.tan(pitch), q * lib.cos(roll) - r * lib.sin(roll), turn / lib.cos(pitch)),
        forward * lib.cos(yaw) + side * lib.sin(yaw),
        forward * lib.sin(yaw) - side * lib.cos(yaw),
        thrust * lib.cos(roll) * lib.cos(pitch) - 9.81,
        20 * (u[1] - u[3]) - 0.8 * q * r,
        20 * (u[2] - u[0]) + 0.8 * p * r,
        1.5 * (u[0] + u[2] - u[1] - u[3]),
    ]


def orbit(x, u, lib):
    radius, radial, tangential = x
    gravity = 1 / radius**2
    return [radial, tangential**2 / radius - gravity + u[0], u[1] - radial * tangential / radius]


def epidemic(x, u, lib):
    susceptible, infected = x
    infections = 0.35 * (1 - u[0]) * susceptible * infected
    return [-infections, infections - infected / 10]


def acrobot(x, u, lib):
    """Two unit links with a motor at the elbow, as in Sutton and Barto."""
    sin, cos = lib.sin(x[1]), lib.cos(x[1])
    inertia, shared, outer = 3.5 + cos, 1.25 + cos / 2, 1.25
    second = u[0] - sin * x[2] ** 2 / 2 - 4.9 * lib.sin(x[0] + x[1])
    first = sin * x[3] * (x[2] + x[3] / 2) - 14.7 * lib.sin(x[0]) - 4.9 * lib.sin(x[0] + x[1])
    volume = inertia * outer - shared**2
    return [
        *x[2:4],
        (outer * first - shared * second) / volume,
        (inertia * second - shared * first) / volume,
    ]


def lorenz(x, u, lib):
    return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1] + u[0], x[0] * x[1] - 8 / 3 * x[2]]


def motor(x, u, lib):
    """A DC motor lifts a pendulum. Its current settles 2,000 times within the horizon."""
    angle, speed, current = x
    return [
        speed,
        8 * current - 9.81 * lib.sin(angle) - speed / 5,
        500 * (u[0] - current - speed / 5),
    ]


def chain(x, u, lib):
    """Five masses on stiffening springs. Only the first is pushed."""
    pulls = [0, *(b - a + (b - a) ** 3 for a, b in pairwise(x[:5])), 0]
    forces = [4 * (pulls[i + 1] - pulls[i]) for i in range(5)]
    return [*x[5:10], forces[0] + u[0], *forces[1:]]


def reactor(x, u, lib):
    """The exothermic stirred tank of Seborg et al., under its coolant's temperature."""
    rate = 7.2e10 * x[0] * lib.exp(-8750 / x[1])
    return [1 - x[0] - rate, 350 - x[1] + 209.2 * rate + 2.092 * (u[0] - x[1])]


def ball_and_beam(x, u, lib):
    """The model of Hauser, Sastry and Kokotović, under the beam's acceleration."""
    return [x[2], x[3], 5 / 7 * (x[0] * x[3] ** 2 - 9.81 * lib.sin(x[1])), u[0]]


def vertical_takeoff(x, u, lib):
    """The planar aircraft of Hauser, Sastry and Meyer, whose roll thrust pushes it sideways."""
    sin, cos, lift = lib.sin(x[2]), lib.cos(x[2]), 1 + u[0]
    return [*x[3:6], 0.3 * u[1] * cos - lift * sin, lift * cos + 0.3 * u[1] * sin - 1, u[1]]


def pendubot(x, u, lib):
    """The acrobot's links, with the motor at the shoulder (Spong and Block)."""
    cos = lib.cos(x[1])
    volume, free = 1.25 * (3.5 + cos) - (1.25 + cos / 2) ** 2, acrobot(x, [0], lib)
    return [*free[:2], free[2] + 1.25 * u[0] / volume, free[3] - (1.25 + cos / 2) * u[0] / volume]


def rossler(x, u, lib):
    return [-x[1] - x[2], x[0] + 0.2 * x[1] + u[0], 0.2 + x[2] * (x[0] - 5.7)]


def levitation(x, u, lib):
    """A steel ball's gap in cm below a magnet, whose current settles 1,000 times in the horizon."""
    gap, speed, current = x
    return [speed, 981 * (1 - (current / gap) ** 2), 2000 * (1 + u[0] - current)]


def crane(x, u, lib):
    """A trolley moves in the plane under its two accelerations, above a load on 2 m of rope."""
    a, b, along, across = x[2], x[3], x[6], x[7]
    swing = 2 * along * across * lib.sin(b) - (u[0] * lib.cos(a) + 9.81 * lib.sin(a)) / 2
    pull = (u[0] * lib.sin(a) - 9.81 * lib.cos(a)) * lib.sin(b) - u[1] * lib.cos(b)
    sway = pull / 2 - along**2 * lib.sin(b) * lib.cos(b)
    return [*x[4:8], u[0], u[1], swing / lib.cos(b), sway]


def trailer(x, u, lib):
    """A truck reverses its trailer at 1 m/s (Nguyen and Widrow): offset, heading and hitch."""
    _, heading, hitch = x
    turn = -lib.sin(hitch) / 5
    return [-lib.cos(hitch) * lib.sin(heading), turn, -lib.tan(u[0]) / 3 - turn]


def furuta(x, u, lib):
    """A rotary pendulum under its arm's acceleration (Åström and Furuta). It hangs at 0."""
    sin, cos = lib.sin(x[1]), lib.cos(x[1])
    return [x[2], x[3], u[0], x[2] ** 2 * sin * cos - 49 * sin - u[0] * cos]


def chua(x, u, lib):
    """Chua's circuit with a cubic diode, which is chaotic."""
    return [10 * (x[1] + (x[0] - 2 * x[0] ** 3) / 7) + u[0], x[0] - x[1] + x[2], -100 / 7 * x[1]]


def enzyme(x, u, lib):
    """Substrate, complex and product under a feed. Binding settles 2,000 times in the horizon."""
    binding = 100 * x[0] * (1 - x[1]) - 99 * x[1]
    return [u[0] - binding - x[0] / 10, binding - x[1], x[1] - x[2] / 2]


def satellite(x, u, lib):
    """A hub with three lightly damped flexible modes, slewed by one torque (Junkins and Kim)."""
    modes = [
        gain * u[0] - rate**2 * x[1 + i] - rate * x[5 + i] / 100
        for i, (gain, rate) in enumerate([(0.8, 2.0), (-0.5, 5.0), (0.3, 9.0)])
    ]
    return [*x[4:8], u[0], *modes]


def lander(x, u, lib):
    """Height, speed and mass of a lunar lander whose engine only pushes up (Meditch)."""
    return [x[1], u[0] / x[2] - 1.62, -u[0] / 300]


def mountain_car(x, u, lib):
    """Moore's car, whose engine is too weak to climb the hill directly."""
    return [x[1], 1.5 * u[0] - 2.5 * lib.cos(3 * x[0])]


def reaction_wheel(x, u, lib):
    """The pendulum of Block, Åström and Spong (2007), whose wheel has a seventh of the torque."""
    return [x[1], -78.4 * lib.sin(x[0]) - 1.08 * u[0], 198 * u[0]]


def chen(x, u, lib):
    """The chaotic system of Chen and Ueta (1999)."""
    return [35 * (x[1] - x[0]), -7 * x[0] - x[0] * x[2] + 28 * x[1] + u[0], x[0] * x[1] - 3 * x[2]]


def neuron(x, u, lib):
    """FitzHugh and Nagumo's, with a voltage that is a hundred times faster than its recovery."""
    return [100 * (x[0] - x[0] ** 3 / 3 - x[1]), x[0] + 0.7 - 0.8 * x[1] + u[0]]


def rod(x, u, lib):
    """Allen and Cahn's equation on eight cells, with a flux into the first."""
    sides = [x[0] + u[0], *x, x[-1]]
    return [10 * (sides[i] - 2 * x[i] + sides[i + 2]) + x[i] - x[i] ** 3 for i in range(8)]


def zermelo(x, u, lib):
    """Bryson and Ho's ship in a sheared current, steered by its rate of turn."""
    return [lib.cos(x[2]) - x[1], lib.sin(x[2]), u[0]]


def tora(x, u, lib):
    """A cart on a spring, which only an eccentric rotor can damp (Wan, Bernstein and Coppola)."""
    coupling, pull = 0.2 * lib.cos(x[2]), x[0] - 0.2 * x[3] ** 2 * lib.sin(x[2])
    volume = 1 - coupling**2
    return [x[1], -(pull + coupling * u[0]) / volume, x[3], (coupling * pull + u[0]) / volume]


def rikitake(x, u, lib):
    """Two coupled disc dynamos, whose currents reverse chaotically. One torque is controlled."""
    return [x[1] * x[2] - 2 * x[0], (x[2] - 5) * x[0] - 2 * x[1], 1 - x[0] * x[1] + u[0]]


def fission(x, u, lib):
    """A reactor's point kinetics: power, delayed precursors and reactivity, under a rod's speed."""
    return [65 * ((x[2] - 1) * x[0] + x[1]), 0.08 * (x[0] - x[1]), u[0]]


def cascade(x, u, lib):
    """Eight tanks that drain into one another by Torricelli's law, fed at the top."""
    flows = [1 + u[0], *(lib.sqrt(level) for level in x)]
    return [above - below for above, below in pairwise(flows)]


def fishing(x, u, lib):
    """Lotka and Volterra's prey and predators, which one fleet fishes (Sager)."""
    return [x[0] * (1 - x[1] - 0.4 * u[0]), x[1] * (x[0] - 1 - 0.2 * u[0])]


# fmt: off
FIRST = {
    "cart_pole": Classic(cart_pole, 2, [0] * 4, 0.02, [0, 0, 0.03, 0.06], [1, pi, 0, 0],
                         [0.1, 0.1, 0.3, 0.3], ([-20], [20])),
    "parking": Classic(car, 10, [0, 2, 0, 0], [0.05, 0.05, 0.01, 0.01], [0.005, 0.005, 0.002, 0.02],
                       [0] * 4, [0.2, 0.15, 0.08, 0.15], ([-2, -0.6], [2, 0.6])),
    "quadrotor": Classic(quadrotor, 2.5, [0] * 12, 0.02, [0] * 6 + [0.05] * 6,
                         [3, -2, 1, 0, 0, 0.8] + [0] * 6, [0.15] * 6 + [0.3] * 6,
                         ([0] * 4, [6] * 4), rest=2.4525),
    "orbit": Classic(orbit, 12, [1, 0, 1], 0.002, [0, 0.001, 0.001], [1.524, 0, 0.81], 0.01,
                     ([-0.05] * 2, [0.05] * 2)),
    "epidemic": Classic(epidemic, 150, [0.98, 0.02], 0.001, 0.0003, [0.2, 0], [0.1, 0.015],
                        ([0], [0.8]), ceiling=(np.inf, 0.1)),
}
"""The problems on which the planner was developed."""
FURTHER = {
    "acrobot": Classic(acrobot, 5, [0] * 4, 0.01, [0, 0, 0.01, 0.01], [pi, 0, 0, 0],
                       [0.15, 0.15, 0.4, 0.4], ([-15], [15])),
    "lorenz": Classic(lorenz, 3, [-5, -7, 20], 0.1, 0.1, [72**0.5, 72**0.5, 27], 0.5,
                      ([-30], [30]), updates=150),
    "motor": Classic(motor, 4, [0] * 3, 0.01, [0, 0.03, 0], [pi, 0, nan], [0.1, 0.3, 1],
                     ([-2], [2]), substeps=16),
    "chain": Classic(chain, 12, [0] * 10, 0.01, [0] * 5 + [0.003] * 5, [2] * 5 + [0] * 5, 0.1,
                     ([-3], [3])),
    "reactor": Classic(reactor, 4, [0.877, 324.5], [0.005, 0.3], [0.002, 0.3], [0.5, 350],
                       [0.02, 2], ([280], [320]), rest=300, substeps=4),
    "ball_and_beam": Classic(ball_and_beam, 3, [-1, 0, 0, 0], 0.01, [0, 0, 0.01, 0.01],
                             [1, 0, 0, 0], [0.05, 0.05, 0.1, 0.1], ([-3], [3])),
    "vertical_takeoff": Classic(vertical_takeoff, 8, [0] * 6, 0.02, [0] * 3 + [0.01] * 3,
                                [5, 2, 0, 0, 0, 0], 0.1, ([-1, -1], [1, 1])),
    "pendubot": Classic(pendubot, 3, [0] * 4, 0.01, [0, 0, 0.01, 0.01], [pi, 0, 0, 0],
                        [0.15, 0.15, 0.4, 0.4], ([-25], [25])),
    "rossler": Classic(rossler, 12, [4, -4, 0.1], 0.05, [0.03, 0.03, 0.003], [0.007, -0.035, 0.035],
                       0.25, ([-3], [3])),
    "levitation": Classic(levitation, 0.5, [1, 0, 1], [0.002, 0.02, 0.002], [0, 0.1, 0],
                          [0.6, 0, nan], [0.02, 0.5, 1], ([-0.9], [1]), substeps=8),
    "crane": Classic(crane, 6, [0] * 8, 0.01, [0] * 6 + [0.01] * 2, [4, 3] + [0] * 6,
                     [0.05] * 4 + [0.08] * 4, ([-1.5] * 2, [1.5] * 2)),
    "trailer": Classic(trailer, 40, [8, 0.5, 0], [0.1, 0.02, 0.02], [0.01, 0.002, 0.002], [0] * 3,
                       [0.2, 0.05, 0.1], ([-0.6], [0.6])),
    "furuta": Classic(furuta, 2, [0] * 4, 0.01, [0, 0, 0.02, 0.05], [0, pi, 0, 0],
                      [0.2, 0.1, 0.5, 0.5], ([-80], [80])),
    "chua": Classic(chua, 6, [0.6, 0.1, -0.3], 0.01, 0.005, [0] * 3, 0.05, ([-2], [2])),
    "enzyme": Classic(enzyme, 10, [0.1, 0.09, 0.18], 0.002, [0.01, 0, 0.005], [nan, nan, 1.2],
                      [1, 1, 0.03], ([0], [3]), ceiling=(3, np.inf, np.inf), substeps=20),
    "satellite": Classic(satellite, 5, [0] * 8, 0.002, [0] * 4 + [0.003] * 4, [1.5] + [0] * 7,
                         [0.02] * 4 + [0.04] * 4, ([-1], [1])),
    "lander": Classic(lander, 30, [300, -15, 1], [3, 0.3, 0.005], [0, 0.05, 0], [1, -0.5, nan],
                      [1, 0.5, 1], ([0], [3])),
    "mountain_car": Classic(mountain_car, 6, [-0.52, 0], 0.02, [0, 0.02], [0.52, 0], [0.05, 0.2],
                            ([-1], [1])),
    "reaction_wheel": Classic(reaction_wheel, 5, [0] * 3, 0.01, [0, 0.02, 0], [pi, 0, nan],
                              [0.05, 0.3, 1], ([-10], [10]), updates=200),
    "chen": Classic(chen, 1.5, [-3, 2, 20], 0.1, 0.1, [63**0.5, 63**0.5, 21], 0.5, ([-100], [100]),
                    updates=150),
    "neuron": Classic(neuron, 3, [-1.2, -0.625], 0.01, [0, 0.02], [1.5, nan], [0.1, 1], ([-3], [3]),
                      substeps=20),
    "rod": Classic(rod, 8, [-1] * 8, 0.02, 0.02, [1] * 8, 0.1, ([-3], [3]), substeps=4),
    "zermelo": Classic(zermelo, 6, [3.66, -1.86, 1.83], 0.02, 0.01, [0, 0, nan], [0.1, 0.1, 1],
                       ([-2], [2])),
}
"""Problems that were looked at while the method changed."""
UNSEEN = {
    "tora": Classic(tora, 25, [0.5, 0, 0, 0], 0.02, [0, 0.003, 0, 0.003], [0] * 4,
                    [0.08, 0.08, 0.2, 0.2], ([-1], [1])),
    "rikitake": Classic(rikitake, 10, [-1.5, -0.8, 5], 0.02, 0.01, [1.688, 0.592, 5.702], 0.1,
                        ([-3], [3])),
    "fission": Classic(fission, 60, [1, 1, 0], 0.003, [0, 0.002, 0.0005], [2, nan, 0],
                       [0.05, 1, 0.02], ([-0.05], [0.05]), substeps=40),
    "cascade": Classic(cascade, 40, [1] * 8, 0.02, 0.01, [1.5] * 8, 0.08, ([-0.8], [1])),
    "fishing": Classic(fishing, 12, [0.5, 0.7], 0.01, 0.005, [1, 1], 0.08, ([0], [1])),
}
"""Problems that were posed after the method's last change."""
# fmt: on
CLASSICS = FIRST | FURTHER | UNSEEN
