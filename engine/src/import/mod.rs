//! Bringing in trees and histories from outside.

mod dir;
pub(crate) mod git;
pub(crate) mod svn;
