"""Planning studies, and testing many endpoints."""
