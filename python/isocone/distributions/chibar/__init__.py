"""The distributions of likelihood ratios over a cone."""
