//! The mixing weights of chi-bar-square laws.
