use anyhow::Result;
use stemma_engine::{PublicKey, WriterInfo, escape};

use super::{Message, show};
use crate::context::Context;
use crate::failure::refusal;

/// A shorter run of digits is not taken for the start of a key.
const MIN_KEY_DIGITS: usize = 8;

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
    #[command(after_help = "Example:\n  stemma writer remove Bob")]
    Remove {
        /// The writer's name or key, as `stemma writer list` shows them, or the start of the key
        writer: String,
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
            Action::Remove { writer, message } => {
                let key = key_of(&writer, &context.snapshot()?.writers()?)?;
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

/// The key that `text` is, or that of the one writer whom it names.
fn key_of(text: &str, writers: &[WriterInfo]) -> Result<PublicKey> {
    if let Ok(key) = text.parse() {
        return Ok(key);
    }
    let is_meant = |writer: &&WriterInfo| {
        let without_address = writer.name.split_once(" <").map_or(&*writer.name, |(name, _)| name);
        (!text.is_empty() && (writer.name == text || without_address == text))
            || (text.len() >= MIN_KEY_DIGITS && writer.key.to_string().starts_with(text))
    };
    match writers.iter().filter(is_meant).collect::<Vec<_>>()[..] {
        [writer] => Ok(writer.key),
        [] => {
            Err(refusal(format!("no writer has the name or key '{text}'"), "`stemma writer list` shows them"))
        }
        _ => Err(refusal(
            format!("several writers go by '{text}'"),
            "give the key; `stemma writer list` shows them",
        )),
    }
}
