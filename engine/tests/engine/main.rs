//! Tests of the library through its public API.

mod merging;
#[cfg(feature = "outline")]
mod outline;
mod plugins;
mod properties;
mod scale;
mod storage;
mod svn;
