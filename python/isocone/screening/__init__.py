"""One test for each of many endpoints."""
