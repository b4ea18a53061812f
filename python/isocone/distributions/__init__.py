"""Null distributions of the test statistics."""
