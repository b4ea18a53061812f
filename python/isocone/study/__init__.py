"""A whole study: every endpoint in every split by one protocol, and its report."""
