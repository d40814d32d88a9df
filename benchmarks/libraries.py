"""nsb's own code beside the library that could replace it, in CPU time.

Usage: libraries.py [freud] [pot] [hydra] [onnx] [torchsde]. `onnx` needs `pip install onnxscript`.
"""

import copy
import io
import sys
import time
import timeit
from collections.abc import Mapping
from functools import partial

import freud
import numpy as np
import onnx
import onnxruntime
import ot
import torch
import torchsde
from hydra import compose, initialize_config_module
from hydra.errors import HydraException
from hydra.utils import instantiate as hydra_instantiate
from omegaconf import OmegaConf

from harness import train
from nsb.cli.compose import compose_settings
from nsb.config import build
from nsb.config.problem import build_problem
from nsb.config.schema import Config
from nsb.deploy.onnx_file import onnx_bytes
from nsb.deploy.portable import make_portable
from nsb.dynamics.closed_loop import ModelPlant
from nsb.dynamics.oscillator import Oscillator
from nsb.dynamics.stepper import Stepper
from nsb.errors import ConfigError
from nsb.learning.neural import Architecture, NeuralSde
from nsb.md.frame import Frame
from nsb.md.order import OrderParameters
from nsb.problem import distance
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved


def compare(name, ours, theirs, repeat=5):
    """Print the best time of each, and return their first results."""
    found, best = [], []
    for function in ours, theirs:
        started = time.process_time()
        found.append(function())
        first = time.process_time() - started
        again = timeit.repeat(function, timer=time.process_time, number=1, repeat=repeat - 1)
        best.append(1e3 * min([first, *again]))
    print(f"{name}: nsb {best[0]:.3g} ms, library {best[1]:.3g} ms, ratio {best[1] / best[0]:.2g}")
    return found


def beside_freud():
    order = OrderParameters()
    for name, noise in ("warm crystal", 0.04), ("disordered", 0.15):
        cell = freud.data.UnitCell.fcc()
        frame = Frame(*cell.generate_system(8, sigma_noise=noise, seed=0))
        ours, theirs = compare(name, partial(order, frame), partial(order.per_particle, frame))
        print(f"  largest difference {np.abs(ours - theirs.mean(0)).max():.1e}")


def beside_pot():
    rng = np.random.default_rng(0)

    def clouds(count, d):
        return rng.normal(size=(count, d)), 0.3 + 1.2 * rng.normal(size=(count, d))

    def show(name, ours, theirs, repeat=5):
        print("  {:.6g} and {:.6g}".format(*map(float, compare(name, ours, theirs, repeat))))

    def exact(a, b):
        return ot.emd2([], [], ot.dist(a, b), numItermax=10**8) ** 0.5

    a, b = clouds(10_000, 1)
    line = partial(ot.emd2_1d, a[:, 0], b[:, 0])
    show("W2, 10,000 in 1-D", partial(distance.wasserstein, a, b), lambda: line() ** 0.5)
    for count, width, repeat in (1024, 1, 3), (1024, 0.1, 3), (4096, 1, 1):
        a, b = clouds(count, 2)
        a *= width
        ours = partial(distance.wasserstein, a, b)
        show(f"W2, {count} in 2-D, of width {width}", ours, partial(exact, a, b), repeat)
    a, b = clouds(10_000, 8)
    bures = partial(ot.gaussian.empirical_bures_wasserstein_distance, a, b)
    show("Gelbrich, 10,000 in 8-D", partial(distance.gelbrich, a, b), bures)
    sliced = partial(ot.max_sliced_wasserstein_distance, a, b, n_projections=211, p=1, seed=0)
    show("sliced, 10,000 in 8-D", partial(distance.sliced_distance, a, b, np.eye(8)), sliced, 2)


def by_hydra(node):
    """Hydra's, after the same check that every class is one of nsb's own."""

    def check(node):
        if isinstance(node, Mapping) and "_target_" in node:
            build.resolve(node["_target_"], "", trusted=False)
        for child in node.values() if isinstance(node, Mapping) else node:
            if isinstance(child, Mapping | list):
                check(child)

    check(node)
    return hydra_instantiate(node, _convert_="all")


def beside_hydra():
    with initialize_config_module("nsb.conf", version_base="1.3"):
        system = OmegaConf.to_container(compose("train", ["+experiment=bcc"]).particles.system)
    ours = partial(build.instantiate, key="system", trusted=False)
    compare("bcc's particle system", partial(ours, system), partial(by_hydra, system))
    faults = {
        "a misspelt key": {"densty": 1.0},
        "a word for a number": {"skin": "thin"},
        "a fraction for a count": {"cells": 7.5},
        "a number for a class": {"potential": 3},
        "a foreign class": {"potential": {"_target_": "fractions.Fraction"}},
        "an interpolation": {"skin": "${oc.decode:'0.3'}"},
    }
    for fault, change in faults.items():
        for name, function in ("nsb", ours), ("Hydra", by_hydra):
            try:
                function(system | change)
                outcome = "accepted"
            except (ConfigError, HydraException) as error:
                outcome = " ".join(str(error).split())
            print(f"  {fault}, {name}: {outcome}")


class Law(torch.nn.Module):
    """The default solver's policy, without the export's checks and clipping of t and x."""

    def __init__(self, network):
        super().__init__()
        self.network = network

    def forward(self, t, x):
        return self.network.act(t[None], x)


def beside_torch_onnx():
    short = "solver.budget.epochs=1", "solver.budget.steps=20", "grid.judge=false"
    folder, _, _ = train("libraries", "+experiment=gaussian", "stages=[bridge]", *short)
    solved = Solved(RunFolder(folder), trusted=False)
    law = Law(solved.solution).eval()
    problem, solution = solved.problem, copy.deepcopy(solved.solution)
    t, x = torch.tensor(0.4).double(), torch.rand(5, 2, dtype=torch.float64)

    def export():
        file, shapes = io.BytesIO(), (None, {0: torch.export.Dim("n")})
        program = torch.onnx.export(law, (t, x), dynamic_shapes=shapes, verbose=False)
        onnx.save(program.model_proto, file)
        return file.getvalue()

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    for precision in torch.float64, torch.float32:
        law.to(precision)
        t, x = t.to(precision), x.to(precision)
        graphs = compare(
            f"export, {precision}", lambda: onnx_bytes(make_portable(problem, solution)), export, 1
        )
        print("  nodes:", *(len(onnx.load_from_string(graph).graph.node) for graph in graphs))
        try:
            ours, theirs = (onnxruntime.InferenceSession(graph, options) for graph in graphs)
        except Exception as error:  # ONNX Runtime's errors have no common base.
            print(f"  does not load: {error}")
            continue
        inputs = {"t": t.numpy(), "x": x[:1].numpy()}
        found = compare(
            "one query",
            partial(ours.run, None, {name: v.astype(float) for name, v in inputs.items()}),
            partial(theirs.run, None, inputs),
            200,
        )
        print(f"  largest difference {np.abs(found[0][0] - found[1][0]).max():.1e}")


@torch.no_grad()
def beside_torchsde(steps=200):
    torch.manual_seed(0)
    learned = NeuralSde(2, 2, Architecture())
    learned.whitening.copy_(torch.eye(4))
    learned.interval.fill_(2 / steps)
    learned.increment.fill_(0.01)
    learned.jitter.fill_(0.01)
    walls = {"problem.domain": {"low": [-50, -50], "high": [50, 50]}}
    settings = compose_settings("train", {"experiment": "gaussian"}, walls)
    problem, clock = (
        build_problem(build.validate(Config, settings, ""), None),
        torch.tensor([0.0, 1.0]),
    )
    pendulum = Oscillator(1.0, 0.3, 0.25, 0.5, 0.01)

    def ours(model, x, u):
        stepper = Stepper(model, "fitted" if model.learned else "midpoint", 1 / steps)
        plant = ModelPlant(problem, stepper, x.numpy(), 0)
        plant.advance(0.0, u.numpy(), 1.0)
        return plant.truth()

    def theirs(model, x, u):
        size = len(x), model.noise(x[:, 0], x, u).shape[2]
        noise = torchsde.BrownianInterval(0.0, 1.0, size, entropy=0, dt=1 / steps)
        sde = model.sde(lambda t, x: u)
        return torchsde.sdeint(sde, x, clock, noise, method="euler", dt=1 / steps)[-1].numpy()

    for name, model in ("closed form", pendulum), ("learned", learned):
        for paths in 256, 4096:
            case = model, torch.ones(paths, 2), torch.ones(paths, 2)
            title = f"{name}, {paths} paths of {steps} steps"
            ends = compare(title, partial(ours, *case), partial(theirs, *case), 3)
            print("  mean and sd:", *(f"{e.mean(0).round(3)} {e.std(0).round(3)};" for e in ends))


CASES = {
    "freud": beside_freud,
    "pot": beside_pot,
    "hydra": beside_hydra,
    "onnx": beside_torch_onnx,
    "torchsde": beside_torchsde,
}

if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        CASES[case]()
