"""Null laws of the test statistics."""
