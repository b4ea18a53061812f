"""The laws of the largest of several contrasts."""
