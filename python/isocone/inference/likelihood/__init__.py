"""Likelihood ratio tests."""
