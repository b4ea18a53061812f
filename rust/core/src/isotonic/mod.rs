//! Fits under partial orders.
