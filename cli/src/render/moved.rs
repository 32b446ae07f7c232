//! Moved text: the edits that followed it in a merge, and its lines in a diff.

use std::collections::HashMap;

use anyhow::Result;
use bstr::ByteSlice;
use stemma_engine::{Change, FollowedEdit, RepoPath, Snapshot};

use crate::output::{Colour, Output};

pub fn followed(out: &mut Output, edits: &[FollowedEdit]) -> Result<()> {
    edits
        .iter()
        .try_for_each(|edit| out.line(format_args!("{} {edit}", out.paint(Colour::Cyan, "followed "))))
}

/// The other end of each line that left one file, and of each that arrived in it: a path, and a line's number.
#[derive(Clone, Default)]
pub struct Marks<'a> {
    left: HashMap<usize, (&'a RepoPath, usize)>,
    arrived: HashMap<usize, (&'a RepoPath, usize)>,
}

impl<'a> Marks<'a> {
    /// The marks for each of `changes`. Only a terminal gets any.
    pub fn of(out: &Output, snapshot: &Snapshot, changes: &'a [Change]) -> Result<Vec<Self>> {
        let mut marks = vec![Self::default(); changes.len()];
        if out.is_terminal() {
            for line in snapshot.moved_lines(changes)? {
                let (from, old, new) = (&changes[line.from], line.old + 1, line.new + 1);
                marks[line.from].left.insert(old, (&changes[line.to].path, new));
                marks[line.to].arrived.insert(new, (from.old_path.as_ref().unwrap_or(&from.path), old));
            }
        }
        Ok(marks)
    }

    /// For each line of the file's unified diff, if it has moved: the words for its way, and its other number.
    pub fn notes(&self, hunks: &[u8]) -> Vec<Option<(String, usize)>> {
        // The numbers of the next old and the next new line.
        let mut next = [0, 0];
        let note = |line: &[u8]| {
            let [old, new] = next;
            match line.first() {
                Some(b'@') => {
                    let mut starts = line
                        .split_str(" ")
                        .skip(1)
                        .map(|range| range.get(1..)?.split_str(",").next()?.to_str().ok()?.parse().ok());
                    next = [(); 2].map(|()| starts.next().flatten().unwrap_or(0));
                }
                Some(b' ') => next = [old + 1, new + 1],
                Some(b'-') => {
                    next[0] += 1;
                    return self.left.get(&old).map(|&(path, line)| (format!("moved to {path}"), line));
                }
                Some(b'+') => {
                    next[1] += 1;
                    return self.arrived.get(&new).map(|&(path, line)| (format!("moved from {path}"), line));
                }
                _ => {}
            }
            None
        };
        hunks.lines().map(note).collect()
    }
}
