"""The laws of trend statistics, given the margins of a table."""
