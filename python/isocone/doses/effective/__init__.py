"""The dose at which a curve of known shape has changed by a given amount."""
