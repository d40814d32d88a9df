"""`solver=pinn`, the default: a plan, sweeps, and pathwise training."""

from nsb.bridge.pinn.data import BridgeData
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.pathwise import PinnLearner
from nsb.bridge.pinn.residuals import Residuals, residuals
from nsb.bridge.pinn.solver import Pinn, improvement

__all__ = [
    "BridgeData",
    "BridgeNetwork",
    "Pinn",
    "PinnLearner",
    "Residuals",
    "improvement",
    "residuals",
]
