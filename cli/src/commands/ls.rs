use std::ffi::OsString;

use anyhow::Result;
use stemma_engine::Kind;

use super::show;
use crate::context::Context;
use crate::render::changes::shown;

/// List a directory
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma ls -r ^/trunk@12")]
pub struct Args {
    /// What to list; by default the current directory
    location: Option<OsString>,
    /// List all that is below it
    #[arg(short, long, short_alias = 'R')]
    recursive: bool,
    /// Show node-ids and sizes, and mark branch roots even when piped
    #[arg(short, long)]
    long: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (snapshot, location) = context.locate(self.location.as_deref())?;
        show(context, &snapshot.list(location, self.recursive)?, |out, entries| {
            entries.iter().try_for_each(|entry| {
                let mark =
                    if entry.is_branch_root && (self.long || out.is_terminal()) { "  (branch)" } else { "" };
                if self.long {
                    let size = entry.size.map(|size| size.to_string()).unwrap_or_default();
                    return out.line(format_args!(
                        "{} {size:>10} {}{mark}",
                        entry.node_id,
                        shown(&entry.path, entry.kind)
                    ));
                }
                out.path_line(
                    &entry.path,
                    &format!("{}{mark}", if entry.kind == Kind::Dir { "/" } else { "" }),
                )
            })
        })
    }
}
