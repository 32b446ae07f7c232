//! Tests of the library through its public API.

mod merging;
mod plugins;
mod properties;
mod scale;
mod storage;
mod svn;
