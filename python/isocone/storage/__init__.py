"""The one stored form of every public object, and the reading of what earlier releases stored."""
