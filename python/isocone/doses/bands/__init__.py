"""Confidence bands for a curve of which only the shape is assumed."""
