"""From tests to doses."""
