"""Null distributions and bounds for contrasts among binomial and Poisson counts."""
