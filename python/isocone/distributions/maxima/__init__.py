"""The distributions of the largest of several contrasts."""
