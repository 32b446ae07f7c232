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
    pub fn role(&self, path: &RepoPath) -> Role {
        let depth = path.names().count();
        let along =
            |pattern: &&RepoPath| pattern.names().zip(path.names()).all(|(it, name)| fits(&it, &name));
        // A directory that holds named roots is not one itself.
        match self.patterns.iter().filter(along).map(|pattern| pattern.names().count()).max() {
            Some(deepest) if deepest == depth => return Role::Named,
            Some(deepest) if deepest > depth => return Role::Plain,
            _ => {}
        }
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

fn fits(pattern: &Name, name: &Name) -> bool {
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
