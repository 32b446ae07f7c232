//! Bringing in trees and histories from outside.

mod dir;
pub(crate) mod svn;
