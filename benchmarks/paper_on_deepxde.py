"""The paper's PINN, written on DeepXDE, for problems whose G is a multiple of the identity.

It is given what a careful user would add: scaled inputs and outputs, a Sinkhorn ε that resolves
the target, weighted endpoint losses, and L-BFGS for the second half of its time.
"""

import os
import time

os.environ["DDE_BACKEND"] = "pytorch"

import deepxde as dde
import numpy as np
import torch

from nsb.bridge.survey import survey
from nsb.problem.sinkhorn import sinkhorn

POINTS, END_POINTS, END_WEIGHT = 3000, 256, 10.0


class Baseline:
    """The network maps (x, t) to (ψ, ρ, u)."""

    def __init__(self, problem, dynamics, seed):
        dde.config.set_random_seed(seed)
        self.problem, self.dynamics, d = problem, dynamics, problem.states
        self.size = survey(problem, dynamics).control_size
        low, high = problem.domain.low, problem.domain.high
        space = dde.geometry.Hypercube(low, high) if d > 1 else dde.geometry.Interval(*low, *high)
        region = dde.geometry.GeometryXTime(space, dde.geometry.TimeDomain(0, problem.horizon))
        axes = np.linspace(low, high, round(END_POINTS ** (1 / d))).T
        nodes = np.stack(np.meshgrid(*axes), -1).reshape(-1, d)
        ends, self.losses = [], ["MSE"] * (2 + problem.controls)
        for t, end in (0, problem.initial), (problem.horizon, problem.target):
            points = np.column_stack([nodes, np.full(len(nodes), t)])
            ends.append(dde.icbc.PointSetBC(points, np.zeros((len(nodes), 1)), component=1))
            self.losses.append(self._end_loss(nodes, end))
        data = dde.data.TimePDE(region, self._residuals, ends, POINTS, train_distribution="Sobol")

        net = dde.nn.FNN([d + 1, *[70] * 4, 2 + problem.controls], "tanh", "Glorot normal")
        first, last = (
            torch.tensor([*x, t]).float() for x, t in ((low, 0), (high, problem.horizon))
        )
        net.apply_feature_transform(lambda xt: 2 * (xt - first) / (last - first) - 1)
        net.apply_output_transform(self._scale)
        self.model = dde.Model(data, net)

    def policy(self, t, x):
        with torch.no_grad():
            u = self.model.net(torch.tensor(np.column_stack([x, np.full(len(x), t)])).float())
        return u[:, 2:].numpy().clip(self.problem.control.low, self.problem.control.high)

    def train(self, seconds):
        """Yield the optimiser's name and the training time so far, every few steps."""
        weights, spent = [1.0] * (len(self.losses) - 2) + [END_WEIGHT] * 2, 0.0
        dde.optimizers.set_LBFGS_options(maxiter=25)
        for optimizer, until in ("adam", seconds / 2), ("L-BFGS", seconds):
            self.model.compile(
                optimizer, lr=1e-3, loss=self.losses, loss_weights=weights, verbose=0
            )
            while spent < until:
                started = time.perf_counter()
                if optimizer == "adam":
                    self.model.train(iterations=50, verbose=0)
                else:
                    # DeepXDE counts L-BFGS iterations across calls.
                    state = next(iter(self.model.opt.state.values()), {})
                    dde.optimizers.LBFGS_options["maxiter"] = state.get("n_iter", 0) + 25
                    self.model.train(verbose=0)
                spent += time.perf_counter() - started
                yield optimizer, spent

    def _scale(self, _, y):
        psi = y[:, :1] * self.size**2 * self.problem.horizon
        return torch.cat([psi, torch.nn.functional.softplus(y[:, 1:2]), self.size * y[:, 2:]], 1)

    def _end_loss(self, nodes, end):
        width = float(self.problem.domain.width.max())
        x = torch.tensor(nodes / width).float()
        wanted = torch.tensor(end.mixture.log_density(nodes)).softmax(0).float() + 1e-12
        epsilon = 2 * (end.sd.mean() / width) ** 2

        def loss(_, rho):
            # Sinkhorn sees only the shape, and ρ = 0 would satisfy Fokker-Planck.
            shape = sinkhorn(rho[:, 0] + 1e-12, x, wanted, x, epsilon, 0.5)
            return 10 * shape + 0.1 * (rho.mean() - 1) ** 2

        return loss

    def _residuals(self, xt, y):
        d, control, horizon = self.problem.states, self.problem.control, self.problem.horizon
        low, high = (torch.tensor(bound).float() for bound in (control.low, control.high))
        x, t, rho, u = xt[:, :d], xt[:, d], y[:, 1:2], y[:, 2:]
        f, diffusion = self.dynamics.drift(t, x, u), self.dynamics.diffusion(t, x, u)[:, 0, :1]
        flux, spread, states = rho * f, rho * diffusion, range(d)
        gain = sum(
            dde.grad.jacobian(y, xt, 0, i) * f[:, i : i + 1]
            + dde.grad.hessian(y, xt, 0, i, i) * diffusion
            for i in states
        )
        hjb = dde.grad.jacobian(y, xt, 0, d) + gain - 0.5 * (u**2).sum(1, keepdim=True)
        fokker_planck = dde.grad.jacobian(y, xt, 1, d) + sum(
            dde.grad.jacobian(flux, xt, i, i) - dde.grad.hessian(spread, xt, 0, i, i)
            for i in states
        )
        (slope,) = torch.autograd.grad(gain.sum(), u, create_graph=True)
        policy = (u - slope.clamp(low, high)) / self.size
        return [hjb / self.size**2, fokker_planck * horizon, *policy.split(1, 1)]
