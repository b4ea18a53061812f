"""Estimates from a fitted statsmodels model."""

from isocone.groups.models.estimates import from_coefficients, from_model
from isocone.groups.models.fitted import FittedModel
from isocone.groups.models.kinds import is_model

__all__ = ["FittedModel", "from_coefficients", "from_model", "is_model"]
