//! Tails of the largest of several normal statistics.
