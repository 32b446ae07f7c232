use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use stemma_engine::escape;

use super::{Message, show};
use crate::context::Context;

/// Name a revision, or a branch at a revision; without a name, list the labels
///
/// A label can stand wherever a revision can. Setting or deleting one makes a revision that changes no file.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma label v1.0 trunk@12\n  stemma diff ^/trunk@v1.0 ^/trunk")]
pub struct Args {
    /// The label
    name: Option<String>,
    /// A revision, or a branch with or without @REV; by default the working copy's branch, or the head
    location: Option<OsString>,
    /// Delete the label
    #[arg(short, long, requires = "name", conflicts_with_all = ["location", "force"])]
    delete: bool,
    /// Move the label if it exists
    #[arg(short, long, requires = "name")]
    force: bool,
    /// List the labels
    #[arg(short, long, conflicts_with = "name")]
    list: bool,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        // To make a label of that name, say what it is to stand for.
        let is_list = |name: &&String| *name == "list" && self.location.is_none() && !self.delete;
        let Some(name) = self.name.as_ref().filter(|name| !is_list(name)) else { return list(context) };
        if self.delete {
            let message = self.message.or(format_args!("Delete the label {name}"))?;
            return context.edit(&message, |edit| edit.remove_label(name));
        }
        let target = match &self.location {
            Some(text) => context.snapshot()?.locate_revision_or_branch(text.as_bytes())?,
            None => context.own_branch()?,
        };
        context.edit(&self.message.or(format_args!("Label {name}"))?, |edit| {
            if self.force && edit.labels()?.iter().any(|label| label.name == *name) {
                edit.remove_label(name)?;
            }
            edit.label(name, target)
        })
    }
}

fn list(context: &mut Context) -> Result<()> {
    let labels = context.snapshot()?.labels()?;
    show(context, &labels, |out, labels| {
        let width = labels.iter().map(|label| label.name.chars().count()).max().unwrap_or(0);
        labels.iter().try_for_each(|label| {
            let branch = if label.branch.is_root() { String::new() } else { format!("  ^/{}", label.branch) };
            out.line(format_args!("{:width$}  r{}{branch}", escape(label.name.as_bytes()), label.revision))
        })
    })
}
