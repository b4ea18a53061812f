"""The distributions of trend statistics, given the margins of a table."""
