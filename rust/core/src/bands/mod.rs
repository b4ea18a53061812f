//! Confidence bands: the critical value of many pooled means, and the reach of the curves that
//! obey their bounds.

pub mod directions;
pub mod extents;
