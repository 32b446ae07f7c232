use anyhow::Result;
use stemma_engine::{PublicKey, escape};

use super::{Message, show};
use crate::context::Context;

/// List, admit and remove those whose revisions replicas accept
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma writer add \"$(cat bob.pub)\" Bob")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Admit a key, with the revisions that it has signed so far (owner only)
    #[command(after_help = "Example:\n  stemma writer add \"$(cat bob.pub)\" Bob")]
    Add {
        /// What `stemma key` prints for that writer
        key: PublicKey,
        /// Whose key it is
        name: Option<String>,
        #[command(flatten)]
        message: Message,
    },
    /// Refuse further revisions from a key; those accepted so far stay valid (owner only)
    #[command(after_help = "Example:\n  stemma writer remove \"$(cat bob.pub)\"")]
    Remove {
        /// The key, as `stemma writer list` shows it
        key: PublicKey,
        #[command(flatten)]
        message: Message,
    },
    /// List the writers' keys, the owner's first
    #[command(after_help = "Example:\n  stemma writer list")]
    List,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        match self.action {
            Action::Add { key, name, message } => {
                let message = message.or(format_args!("Add the writer {key:.12}"))?;
                context.edit(&message, |edit| edit.add_writer(key, name.as_deref()))
            }
            Action::Remove { key, message } => {
                let message = message.or(format_args!("Remove the writer {key:.12}"))?;
                context.edit(&message, |edit| edit.remove_writer(key))
            }
            Action::List => {
                let writers = context.snapshot()?.writers()?;
                show(context, &writers, |out, writers| {
                    writers.iter().try_for_each(|writer| {
                        let role = if writer.is_owner { "  (owner)" } else { "" };
                        out.line(
                            format!("{}  {}{role}", writer.key, escape(writer.name.as_bytes())).trim_end(),
                        )
                    })
                })
            }
        }
    }
}
