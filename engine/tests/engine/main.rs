//! Tests of the library through its public API.

mod merging;
mod storage;
mod svn;
