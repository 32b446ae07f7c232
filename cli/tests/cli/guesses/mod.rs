//! Facts decide, guesses ask (G11), and what a branch does to a picked change stays on that branch (G12).
//!
//! There is a module for each kind of claim. It has tests in which the claim is made, and near misses in which it must
//! not be. Most are played along several routes, since Stemma records what git leaves to be inferred.

mod copied_commits;
mod declarations;
mod headings;
mod moved_directories;
mod moved_files;
mod moved_text;
mod picked_changes;
mod same_elements;
mod story;

use crate::common::text;
use story::{ALL, FROM_GIT, Route, Story, WITHOUT_STRATEGY};
