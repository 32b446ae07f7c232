//! Turning the library's values into text.

pub mod changes;
pub mod conflicts;
pub mod lanes;
