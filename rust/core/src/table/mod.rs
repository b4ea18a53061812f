//! Tables: delimited text into columns, and rows into groups.

pub mod cells;
pub mod columns;
pub mod grouping;
pub mod moments;
pub mod number;
mod plain;
pub mod records;
