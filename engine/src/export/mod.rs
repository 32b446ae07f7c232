//! Taking trees and histories out.

mod dir;
mod git;
