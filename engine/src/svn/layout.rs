//! Which directories are the roots of branches.

use serde::{Deserialize, Serialize};
use stemma_model::{Name, RepoPath};

pub(super) const TRUNK: &[u8] = b"trunk";
/// The directories beside a trunk that hold the other branches of its project.
pub(super) const CONTAINERS: [&[u8]; 2] = [b"branches", b"tags"];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Layout {
    /// Paths in which `*` stands for any part of a name.
    pub patterns: Vec<RepoPath>,
    /// Whether `trunk`, `branches` and `tags` mean nothing.
    pub only_patterns: bool,
}

/// What the layout makes of a path.
#[derive(Debug, PartialEq)]
pub(super) enum Role {
    Plain,
    /// A pattern names it.
    Named,
    /// The trunk of the project in this directory.
    Trunk(RepoPath),
    /// A branch or tag of the project in this directory, if that is a project.
    Member(RepoPath),
}

impl Layout {
    /// What a directory outside any branch is.
    pub fn role(&self, path: &RepoPath) -> Role {
        let depth = path.names().count();
        let is_named = self.along(path).any(|pattern| pattern.names().count() == depth);
        let role = if is_named { Role::Named } else { self.standard_role(path) };
        // A directory above a pattern is only a folder for branches, unless the pattern nests them in it.
        let is_trunk = matches!(self.standard_role(path), Role::Trunk(_));
        for (outer, inner) in self.along(path).filter_map(|pattern| split(pattern, depth)) {
            let is_meant_as_branch = is_trunk || self.patterns.contains(&outer);
            if !is_meant_as_branch || self.is_folder(&outer, &inner) {
                return Role::Plain;
            }
        }
        role
    }

    pub fn is_above_pattern(&self, path: &RepoPath) -> bool {
        self.along(path).any(|pattern| pattern.names().count() > path.names().count())
    }

    /// The patterns for the branches in which a directory at the path `below` is a nested branch.
    pub fn outer_patterns(&self, below: &RepoPath) -> impl Iterator<Item = RepoPath> {
        self.patterns.iter().filter_map(move |pattern| {
            let (outer, inner) = split(pattern, pattern.names().count().checked_sub(below.names().count())?)?;
            (agree(&inner, below) && !self.is_folder(&outer, &inner)).then_some(outer)
        })
    }

    /// Whether the pattern `outer/inner` takes all that is in `outer` for branches, as `trunk/*` does. Then `outer`
    /// is no branch itself, unless another pattern spells out its name.
    fn is_folder(&self, outer: &RepoPath, inner: &RepoPath) -> bool {
        let has_plain_name = outer.names().next_back().is_some_and(|name| !name.as_bytes().contains(&b'*'));
        let is_spelled_out = has_plain_name && self.patterns.contains(outer);
        inner.names().all(|name| name.as_bytes() == b"*") && !is_spelled_out
    }

    /// The patterns that match `path`, or a directory above or below it.
    fn along(&self, path: &RepoPath) -> impl Iterator<Item = &RepoPath> {
        self.patterns.iter().filter(move |pattern| agree(pattern, path))
    }

    fn standard_role(&self, path: &RepoPath) -> Role {
        let Some((parent, name)) = path.split_last().filter(|_| !self.only_patterns) else {
            return Role::Plain;
        };
        match parent.split_last() {
            Some((project, dir)) if CONTAINERS.contains(&dir.as_bytes()) => Role::Member(project),
            _ if name.as_bytes() == TRUNK => Role::Trunk(parent),
            _ => Role::Plain,
        }
    }
}

/// The first `depth` names of a pattern and the rest, if there is a rest.
fn split(pattern: &RepoPath, depth: usize) -> Option<(RepoPath, RepoPath)> {
    let inner: RepoPath = pattern.names().skip(depth).collect();
    (!inner.is_root()).then(|| (pattern.names().take(depth).collect(), inner))
}

/// Whether a pattern and a path match as far as both go.
fn agree(pattern: &RepoPath, path: &RepoPath) -> bool {
    pattern.names().zip(path.names()).all(|(part, name)| fits(&part, &name))
}

pub(super) fn fits(pattern: &Name, name: &Name) -> bool {
    let mut parts = pattern.as_bytes().split(|&byte| byte == b'*');
    let Some(rest) = name.as_bytes().strip_prefix(parts.next().unwrap_or_default()) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    let after = |rest: &[u8], part: &[u8]| memchr::memmem::find(rest, part).map(|at| at + part.len());
    parts.try_fold(rest, |rest, part| Some(&rest[after(rest, part)?..])).is_some_and(|it| it.ends_with(last))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_add_to_the_standard_layout_and_win_over_it() {
        let path = |text: &str| text.parse::<RepoPath>().unwrap();
        let layout = Layout { patterns: vec![path("branches/team/*"), path("v*.*x")], only_patterns: false };
        for (text, role) in [
            ("lib/trunk", Role::Trunk(path("lib"))),
            ("lib/tags/trunk", Role::Member(path("lib"))),
            ("branches/fix", Role::Member(RepoPath::ROOT)),
            ("branches/team", Role::Plain),
            ("branches/team/fix", Role::Named),
            ("v1.x", Role::Named),
            ("v1x", Role::Plain),
        ] {
            assert_eq!(layout.role(&path(text)), role, "{text}");
        }
    }
}
