"""Orders on the coefficients of a regression model."""
