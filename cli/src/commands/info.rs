use std::ffi::OsString;

use anyhow::Result;

use super::show;
use crate::context::Context;

/// Show an element's identity, and where it came from
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma info ^/trunk/src/main.c")]
pub struct Args {
    /// What to describe; by default the current directory
    location: Option<OsString>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (snapshot, location) = context.locate(self.location.as_deref())?;
        show(context, &snapshot.info(location)?, |out, info| {
            let names = out.names.clone();
            let mut field =
                |name: &str, value: String| out.line(format_args!("{:<14}{value}", format!("{name}:")));
            let marks = [(info.is_branch_root, ", branch root"), (info.executable, ", executable")];
            field("Path", names.path(&info.path))?;
            field(
                "Kind",
                marks.iter().filter(|mark| mark.0).fold(info.kind.to_string(), |text, mark| text + mark.1),
            )?;
            info.size.iter().try_for_each(|size| field("Size", format!("{size} bytes")))?;
            field("Node-id", info.node_id.to_string())?;
            field("Copy-id", info.copy_id.to_string())?;
            field("Txn-id", info.txn_id.map_or("(not committed)".into(), |txn| txn.to_string()))?;
            field("Family", info.family.to_string())?;
            info.last_changed
                .iter()
                .try_for_each(|revision| field("Last changed", names.revision(*revision)))?;
            info.copied_from
                .iter()
                .try_for_each(|from| field("Copied from", format!("^/{}@{}", from.path, from.revision)))
        })
    }
}
