"""Data in ordered groups: a table with roles, a class for each kind of data, and `Groups`."""
