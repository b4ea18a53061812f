"""Estimates from a fitted statsmodels model."""

from isocone.read.models.fitted import FittedModel, Scale
from isocone.read.models.kinds import is_model
from isocone.read.models.rank import require_full_rank

__all__ = [
    "FittedModel",
    "Scale",
    "is_model",
    "require_full_rank",
]
