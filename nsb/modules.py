"""The LightningModules and DataModules that `fit` receives in `nsb.learn` and `nsb.solve`."""

from nsb.bridge.pinn.data import BridgeData
from nsb.bridge.pinn.pathwise import PinnLearner
from nsb.data.windows import TrajectoryData
from nsb.learning.learner import DynamicsLearner

__all__ = ["BridgeData", "DynamicsLearner", "PinnLearner", "TrajectoryData"]
