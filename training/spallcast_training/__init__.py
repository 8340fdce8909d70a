"""Train and judge models from Python. The commands `train` and `evaluate` call these."""

from .api import Evaluation, evaluate, train

__all__ = ["Evaluation", "evaluate", "train"]
