"""Data in ordered groups."""

from isocone.groups.data import Groups, as_reported, require_groups

__all__ = ["Groups", "as_reported", "require_groups"]
