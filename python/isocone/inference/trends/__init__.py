"""Trend tests that condition on the margins."""
