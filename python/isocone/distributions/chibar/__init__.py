"""The laws of likelihood ratios over a cone."""
