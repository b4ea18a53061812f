"""Slow, obviously right twins of the library's kernels, and data for the tests."""
