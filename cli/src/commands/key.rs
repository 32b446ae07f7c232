use anyhow::Result;

use super::show;
use crate::context::Context;

/// Print your public key, which a repository's owner needs in order to admit you as a writer
///
/// The key is made on first use, and kept in the configuration directory.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma key")]
pub struct Args {}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        // A repository may have a key of its own.
        let key = match context.root() {
            Ok(_) => context.repo()?.public_key()?,
            Err(_) => stemma_engine::user_key()?,
        };
        show(context, &key, |out, key| out.line(key))
    }
}
