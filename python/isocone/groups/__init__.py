"""Data in ordered groups."""

from isocone.groups.data import Groups, require_groups

__all__ = ["Groups", "require_groups"]
