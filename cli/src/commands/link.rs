use std::path::PathBuf;

use anyhow::Result;
use stemma_engine::{Link, Project, escape};

use super::show;
use crate::context::Context;

/// Make a repository inside or beside this one its child; without a path, list the children
///
/// The list is in .stemma/children.json, which may be edited. An entry remembers the child's remote, from which
/// clones fetch it. Linking the new path of a child that has moved updates its entry.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma link vendor/parser")]
pub struct Args {
    /// The child's directory
    path: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let project = context.project()?;
        let Some(path) = self.path else {
            return show(context, &project.links()?, |out, links| {
                links.iter().try_for_each(|link| out.line(described(link)))
            });
        };
        let (link, moved_from) = project.link(from_here(&project, path))?;
        let moved =
            moved_from.map(|old| format!(", moved from {}", escape(old.as_bytes()))).unwrap_or_default();
        show(context, &link, |out, link| out.line(format_args!("Linked {}{moved}", described(link))))
    }
}

pub fn described(link: &Link) -> String {
    let remote = link.remote.as_ref().map(|remote| format!(", from {remote}")).unwrap_or_default();
    escape(format!("'{}' at {}{remote}", link.name, link.path).as_bytes())
}

/// A path is relative to the current directory. With `--repo` that may be anywhere, so the repository's own
/// directory is tried next.
pub fn from_here(project: &Project, path: PathBuf) -> PathBuf {
    let is_within = std::env::current_dir().is_ok_and(|dir| dir.starts_with(project.root()));
    let in_repo = project.root().join(&path);
    if is_within || path.exists() || !in_repo.exists() { path } else { in_repo }
}
