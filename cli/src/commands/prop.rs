use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use stemma_engine::escape;

use super::{Message, show};
use crate::arguments::Targets;
use crate::context::Context;
use crate::failure::refusal;
use crate::output::printable;

/// Read and change the properties of a file or directory
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma prop set licence MIT src/main.c")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print a property's value
    #[command(after_help = "Example:\n  stemma prop get licence src/main.c")]
    Get { name: String, path: OsString },
    /// Give a property a value
    #[command(after_help = "Example:\n  stemma prop set licence MIT src/main.c")]
    Set {
        name: String,
        #[arg(allow_hyphen_values = true)]
        value: OsString,
        path: OsString,
        #[command(flatten)]
        message: Message,
    },
    /// Remove a property
    #[command(after_help = "Example:\n  stemma prop del licence src/main.c")]
    Del {
        name: String,
        path: OsString,
        #[command(flatten)]
        message: Message,
    },
    /// List the properties and their values
    #[command(after_help = "Example:\n  stemma prop list src/main.c")]
    List { path: OsString },
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        match self.action {
            Action::Get { name, path } => {
                let value = get(context, &name, &path)?;
                show(context, &String::from_utf8_lossy(&value), |out, _| {
                    if out.is_terminal() {
                        out.line(printable(&value))
                    } else {
                        Ok(out.write_all(&[&value[..], b"\n"].concat())?)
                    }
                })
            }
            Action::Set { name, value, path, message } => {
                set(context, &name, Some(value.as_bytes()), &path, &message)
            }
            Action::Del { name, path, message } => {
                get(context, &name, &path)?;
                set(context, &name, None, &path, &message)
            }
            Action::List { path } => {
                let (snapshot, location) = context.locate(Some(&path))?;
                let properties = snapshot.properties(location)?;
                let texts: BTreeMap<_, _> =
                    properties.iter().map(|(name, it)| (name, String::from_utf8_lossy(it))).collect();
                show(context, &texts, |out, _| {
                    properties.iter().try_for_each(|(name, it)| {
                        out.line(format_args!("{}={}", escape(name.as_bytes()), escape(it)))
                    })
                })
            }
        }
    }
}

fn get(context: &mut Context, name: &str, path: &OsString) -> Result<Vec<u8>> {
    let (snapshot, location) = context.locate(Some(path))?;
    let missing =
        || refusal(format!("{location} has no property '{name}'"), "`stemma prop list` shows those it has");
    snapshot.properties(&location)?.remove(name).ok_or_else(missing)
}

fn set(
    context: &mut Context,
    name: &str,
    value: Option<&[u8]>,
    path: &OsString,
    message: &Message,
) -> Result<()> {
    match context.targets(std::slice::from_ref(path))? {
        Targets::Local(copy, paths) => Ok(copy.set_property(&paths[0], name, value)?),
        Targets::Repository(paths) => {
            let message = message.or(format_args!("Change the property {name} of ^/{}", paths[0]))?;
            context.edit(&message, |edit| edit.set_property(&paths[0], name, value))
        }
    }
}
