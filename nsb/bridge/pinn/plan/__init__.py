"""The solver's start: a noise-free plan, its feedback gains, and ψ's quadratic term."""

from nsb.bridge.pinn.plan.start import Planner, Start, open_loop

__all__ = ["Planner", "Start", "open_loop"]
