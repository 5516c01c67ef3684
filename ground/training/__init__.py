"""Training the CSI predictors. torch is imported only when a network is fitted."""

from ground.training.api import paper_learning_curve, paper_model, quick_model, train
from ground.training.windows import training_windows

__all__ = ["paper_learning_curve", "paper_model", "quick_model", "train", "training_windows"]
