"""Tests of several contrasts at once."""
