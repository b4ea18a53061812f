//! Projections onto polyhedral cones.
