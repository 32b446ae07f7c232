use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::Result;
use stemma_engine::{GitRemote, Repository, escape};

use crate::context::Context;
use crate::failure::refusal;
use crate::progress::Bar;
use crate::render::counted;

/// Make a repository from a git remote, with a working copy of its main branch
///
/// That branch becomes ^/trunk, the others go under ^/branches, and tags become labels. If it is interrupted,
/// run it again, or run `stemma git fetch` and `stemma update` in DIR.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma git clone git@example.org:team/project.git")]
pub struct Args {
    /// Any URL or path that git takes
    url: OsString,
    /// A new or empty directory; by default the last name in URL
    dir: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let dir = self.dir.or_else(|| GitRemote::name_in(&self.url).map(PathBuf::from)).ok_or_else(|| {
            refusal("the URL suggests no name for the clone", "name one: `stemma git clone URL DIR`")
        })?;
        let (_, report) = Repository::git_clone(&self.url, &dir, &Bar::new())?;
        if context.json {
            return context.out.json(&report);
        }
        context.out.line(format_args!(
            "Cloned into {} ({}, {}, {})",
            escape(dir.as_os_str().as_bytes()),
            counted(report.commits, "commit"),
            counted(report.updated.len(), "branch"),
            counted(report.labels, "label"),
        ))
    }
}
