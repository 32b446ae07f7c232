use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use stemma_engine::{Project, Remote, Repository, escape};

use super::super_checkout;
use super::sync::{Connection, tell_trouble};
use crate::context::Context;
use crate::failure::{refusal, tell};
use crate::progress::Bar;
use crate::render::counted;

/// Make a replica of a repository, with a working copy of its trunk
///
/// If it is interrupted, the same command completes it. For s3://BUCKET/PREFIX, the AWS_* variables give the keys,
/// the region and the endpoint.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma clone ssh://example.org/srv/project my-project")]
pub struct Args {
    /// A directory, an http(s)://, ssh:// or s3:// URL, or HOST:PATH
    remote: OsString,
    /// A new or empty directory; by default the last name in REMOTE
    dir: Option<PathBuf>,
    /// Make no working copy
    #[arg(long)]
    bare: bool,
    /// Also fetch the linked repositories inside it, as its newest super commit has them
    #[arg(long, conflicts_with = "bare")]
    recursive: bool,
    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let remote = self.connection.to(Remote::parse(&self.remote)?)?;
        let dir = self.dir.or_else(|| remote.base_name().map(PathBuf::from)).ok_or_else(|| {
            refusal(format!("{remote} suggests no name for the clone"), "name one: `stemma clone REMOTE DIR`")
        })?;
        let (repo, report) = match self.bare {
            true => Repository::clone_remote_bare(&remote, &dir, &Bar::new())?,
            false => Repository::clone_remote(&remote, &dir, &Bar::new())?,
        };
        if context.json {
            context.out.json(&report)?;
        } else {
            let (name, dir) = (repo.snapshot()?.name()?, escape(dir.as_os_str().as_bytes()));
            let size = counted(report.received, "revision");
            context.out.line(format_args!("Cloned '{name}' into {dir} ({size})"))?;
            tell_trouble(context, &report)?;
        }
        if self.recursive {
            let children = Project::open_in(repo, &dir)?.fetch_children(&remote, &Bar::new());
            let children = children.context("the clone is made, but without its children")?;
            children.warnings.iter().for_each(|warning| tell("warning", warning));
            if !context.json {
                super_checkout::print(&mut context.out, &children)?;
            }
        }
        Ok(())
    }
}
