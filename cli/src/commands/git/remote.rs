use std::ffi::OsString;

use anyhow::Result;

use crate::context::Context;

/// List the git remotes, or add one or change its URL
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma git remote fork git@example.org:me/project.git")]
pub struct Args {
    /// What `--remote` is to call it; `origin` is the one used by default
    #[arg(requires = "url")]
    name: Option<String>,
    /// Any URL or path that git takes
    url: Option<OsString>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        if let (Some(name), Some(url)) = (&self.name, &self.url) {
            super::repo(context)?.set_git_remote(name, url)?;
        }
        let remotes = context.snapshot()?.git_remotes()?;
        if context.json {
            return context.out.json(&remotes);
        }
        for remote in remotes {
            context.out.line(format_args!("{}  {}", remote.name, remote.url))?;
        }
        Ok(())
    }
}
