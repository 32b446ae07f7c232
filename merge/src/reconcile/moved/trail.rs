//! Telling where text went: the edits that followed it, and the stories of the conflicts that it caused.

use std::fmt;

use serde::Serialize;
use stemma_model::{Branch, NodeId, RepoPath, Result};

use crate::sides::Sides;
use crate::{Involved, Side};

/// An edit that one side made in text which the other side moved, and that the merge made at the new place.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FollowedEdit {
    /// The side that made the edit.
    pub edited_by: Side,
    /// The file that the text left, by its path in the base.
    pub from: RepoPath,
    /// The edit's first line there, counted from 1.
    pub from_line: usize,
    /// The file that the edit arrived in, by its path in the result.
    pub to: RepoPath,
    /// Its first line there.
    pub to_line: usize,
}

impl fmt::Display for FollowedEdit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { edited_by, from, from_line, to, to_line } = self;
        write!(f, "{from}:{from_line} -> {to}:{to_line} (edited by {edited_by})")
    }
}

/// A followed edit before the result's paths are known. Its own paths go on from these two elements, which are
/// the files themselves or the point of the nested branch that holds them.
pub(crate) struct Followed {
    pub from: NodeId,
    pub to: NodeId,
    pub edit: FollowedEdit,
}

/// Completes the followed edits of a merge that gave `result`.
pub(crate) fn describe(followed: Vec<Followed>, sides: &Sides, result: &Branch) -> Result<Vec<FollowedEdit>> {
    let mut edits = Vec::new();
    for Followed { from, to, edit } in followed {
        let before = if sides.base.contains(from)? { &sides.base } else { result };
        let (from, to) = (before.path_of(from)?.join(&edit.from), result.path_of(to)?.join(&edit.to));
        edits.push(FollowedEdit { from, to, ..edit });
    }
    edits.sort_by(|a, b| (&a.to, a.to_line).cmp(&(&b.to, b.to_line)));
    Ok(edits)
}

/// The way that some text took from one file.
#[derive(Clone, PartialEq)]
pub(crate) struct Trail<File> {
    pub from: File,
    /// The side that edited it where it was. If there is none, a side that did not move it has deleted it.
    pub edited_by: Option<Side>,
    /// Who moved it where.
    pub to: Vec<(Side, File)>,
}

impl<File> Trail<File> {
    /// Whether the two sides disagree about some lines, and not about where they belong.
    pub fn is_about_lines(&self) -> bool {
        self.edited_by.is_some() && self.to.len() == 1
    }
}

impl Trail<NodeId> {
    /// The trail as it stands among a conflict's `others`, where it outlasts the command: the file that was left,
    /// with the base's and the editor's version, and then each file that was reached, with the mover's alone.
    pub fn involved(&self, sides: &Sides) -> Result<Vec<Involved>> {
        let seen_by = |node, side: Option<Side>| {
            let mut it = Involved::find(node, [&sides.base, &sides.ours, &sides.theirs])?;
            it.ours.take_if(|_| side != Some(Side::Ours));
            it.theirs.take_if(|_| side != Some(Side::Theirs));
            Ok(it)
        };
        let arrivals = self
            .to
            .iter()
            .map(|&(side, node)| seen_by(node, Some(side)).map(|it| Involved { base: None, ..it }));
        [seen_by(self.from, self.edited_by)].into_iter().chain(arrivals).collect()
    }
}

/// The trails among a conflict's `others`, read back. `Display` tells them.
pub(crate) struct Story<'a>(Vec<Trail<&'a RepoPath>>);

impl<'a> Story<'a> {
    pub fn of(others: &'a [Involved]) -> Self {
        let mut trails: Vec<Trail<_>> = Vec::new();
        for it in others {
            let seen = Side::BOTH.into_iter().find_map(|side| Some((side, &it.on(side)?.path)));
            match (&it.base, trails.last_mut()) {
                (Some(base), _) => trails.push(Trail {
                    from: &base.path,
                    edited_by: seen.map(|(side, _)| side),
                    to: Vec::new(),
                }),
                (None, Some(trail)) => trail.to.extend(seen),
                (None, None) => {}
            }
        }
        Self(trails)
    }

    pub fn is_about_lines(&self) -> bool {
        self.0.iter().all(Trail::is_about_lines)
    }
}

impl fmt::Display for Story<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, Trail { from, edited_by, to }) in self.0.iter().enumerate() {
            let places = |side| {
                let paths = to.iter().filter(|(mover, _)| *mover == side);
                let place = |path: &RepoPath| {
                    if path == *from { "another place in it".into() } else { format!("'{path}'") }
                };
                paths.map(|(_, path)| place(path)).collect::<Vec<String>>().join(" and to ")
            };
            let mover = to.first().map_or(Side::Ours, |&(side, _)| side);
            let other = mover.other();
            let separator = if at > 0 { "; " } else { "" };
            write!(f, "{separator}{mover} moved text from '{from}' to {}, and {other} ", places(mover))?;
            match (edited_by, places(other)) {
                (Some(_), _) => f.write_str("changed it")?,
                (None, places) if places.is_empty() => f.write_str("deleted it")?,
                (None, places) => write!(f, "moved it to {places}")?,
            }
        }
        Ok(())
    }
}
