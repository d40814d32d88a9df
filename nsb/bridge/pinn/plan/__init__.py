"""The solver's start: a noise-free plan, its feedback gains, and ψ's quadratic term."""

from nsb.bridge.pinn.plan.start import SMALL, Planner, Start

__all__ = ["SMALL", "Planner", "Start"]
