"""Means with their covariance and degrees of freedom, however they were obtained."""
