//! Fits under the simple order, for one response or several.
