"""`solver=pinn`, the default: a plan with its gains, and networks that correct them."""

from nsb.bridge.pinn.draws import BridgeData
from nsb.bridge.pinn.gap import improvement
from nsb.bridge.pinn.learner import PinnLearner
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.plan import open_loop
from nsb.bridge.pinn.residuals import Residuals, residuals
from nsb.bridge.pinn.solver import Pinn

__all__ = [
    "BridgeData",
    "BridgeNetwork",
    "Pinn",
    "PinnLearner",
    "Residuals",
    "improvement",
    "open_loop",
    "residuals",
]
