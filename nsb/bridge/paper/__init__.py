"""`solver=paper`: the paper's recipe, as it is written."""

from nsb.bridge.paper.finished import accuracy
from nsb.bridge.paper.solver import Paper, PaperNetwork

__all__ = ["Paper", "PaperNetwork", "accuracy"]
