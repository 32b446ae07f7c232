use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::Result;

use crate::context::Context;
use crate::failure::refusal;
use crate::progress::Bar;
use crate::render::counted;

/// Import a git history, or what is new in it since the last import
///
/// HEAD's first-parent line becomes ^/trunk, other refs go under ^/branches, tags become labels, and `git:SHA` names
/// any commit. Moves are inferred one commit at a time. An interrupted import goes on when it is run again.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stemma import git ../project\n  stemma import git ../project.git main v1.0"
)]
pub struct Args {
    /// A git working tree, or a bare repository
    #[arg(value_name = "GIT_DIR")]
    dir: PathBuf,
    /// The branches, tags or commits to import; by default all
    #[arg(value_name = "REF")]
    refs: Vec<OsString>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        if context.open_edit.is_some() {
            return Err(refusal(
                "an import makes revisions of its own",
                "run it outside `begin` and `commit`",
            ));
        }
        let refs: Vec<_> = self.refs.iter().map(|name| name.as_bytes()).collect();
        let import = context.repo()?.import_git(&self.dir, &refs, &Bar::new())?;
        if context.json {
            return context.out.json(&import);
        }
        context.out.line(format_args!(
            "Imported {} ({}, {})",
            counted(import.commits, "new commit"),
            counted(import.branches.len(), "branch"),
            counted(import.labels, "new label"),
        ))?;
        context.announce(import.revision.as_ref())
    }
}
