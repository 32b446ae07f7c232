use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use stemma_engine::{Direction, Remote, SyncReport, WorkingCopy};

use super::Status;
use crate::context::Context;
use crate::failure::tell;
use crate::progress::Bar;
use crate::render::counted;

/// Exchange revisions with another replica, and combine concurrent ones
///
/// Exits with 1 if revisions conflict, which leaves their branch diverged. Working copies change only on
/// `update`.
///
/// The first sync with an empty s3://BUCKET/PREFIX puts the repository there. The AWS_* variables give the keys,
/// the region and the endpoint.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma sync https://example.org/project")]
pub struct Args {
    /// A directory, an http(s)://, ssh:// or s3:// URL, or HOST:PATH; by default the one used last
    remote: Option<OsString>,
    /// Only receive
    #[arg(long)]
    pull: bool,
    /// Only send
    #[arg(long)]
    push: bool,
    /// Do not remember REMOTE
    #[arg(long, requires = "remote")]
    once: bool,
    #[command(flatten)]
    connection: Connection,
}

/// How to reach a remote.
#[derive(clap::Args)]
pub struct Connection {
    /// Show the server the token in FILE, and not STEMMA_TOKEN
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Give up when the other side is silent for this long [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(1..))]
    timeout: Option<u64>,
}

impl Connection {
    pub fn to(&self, mut remote: Remote) -> Result<Remote> {
        if let Some(file) = &self.token_file {
            remote = remote.with_token_file(file)?;
        }
        if let Some(seconds) = self.timeout {
            remote = remote.with_timeout(Duration::from_secs(seconds));
        }
        Ok(remote)
    }
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        let repo = context.repo()?;
        let remote = self.connection.to(match &self.remote {
            Some(address) => repo.remote_at(address)?,
            None => repo.remote()?,
        })?;
        let direction = match (self.pull, self.push) {
            (true, false) => Direction::Pull,
            (false, true) => Direction::Push,
            _ => Direction::Both,
        };
        let report = repo.sync(&remote, direction, &Bar::new())?;
        if !self.once {
            repo.remember_remote(&remote)?;
        }
        if context.json {
            context.out.json(&report)?;
        } else {
            report.combined.iter().try_for_each(|revision| context.announce(Some(revision)))?;
            context.out.line(totals(&report, &remote, direction))?;
            tell_trouble(context, &report)?;
            if report.received > 0 && report.diverged.is_empty() && WorkingCopy::open(context.root()?).is_ok()
            {
                context.out.line("`stemma update` brings the working copy up to date")?;
            }
        }
        Ok(Status::trouble_if(!report.diverged.is_empty() || !report.conflicts.is_empty()))
    }
}

fn totals(report: &SyncReport, remote: &Remote, direction: Direction) -> String {
    let moved = |revisions, supers| match supers {
        0 => counted(revisions, "revision"),
        _ => format!("{} and {}", counted(revisions, "revision"), counted(supers, "super commit")),
    };
    let (received, sent) =
        ((report.received, report.super_commits_received), (report.sent, report.super_commits_sent));
    match direction {
        Direction::Pull if received == (0, 0) => format!("Nothing to receive from {remote}"),
        Direction::Push if sent == (0, 0) => format!("Nothing to send to {remote}"),
        Direction::Both if received == (0, 0) && sent == (0, 0) => format!("Already in sync with {remote}"),
        Direction::Pull => format!("Received {} from {remote}", moved(received.0, received.1)),
        Direction::Push => format!("Sent {} to {remote}", moved(sent.0, sent.1)),
        Direction::Both => {
            format!(
                "Synced with {remote}: received {}, sent {}",
                moved(received.0, received.1),
                moved(sent.0, sent.1)
            )
        }
    }
}

/// Tells of all that needs the user's eye.
pub fn tell_trouble(context: &mut Context, report: &SyncReport) -> Result<()> {
    let out = &mut context.out;
    for path in &report.joined {
        out.line(format_args!("Both sides made the branch ^/{path}; the two are now one"))?;
    }
    report.conflicts.iter().try_for_each(|conflict| out.line(conflict))?;
    for path in &report.diverged {
        out.line(format_args!("The branch ^/{path} has diverged: concurrent revisions conflict"))?;
    }
    out.finish()?;
    if !report.diverged.is_empty() {
        let how = "`stemma heads` lists them; in a working copy of the branch, run `stemma merge --diverged`, \
                   resolve, commit and sync";
        tell("hint", how);
    }
    if report.uncombined {
        tell(
            "note",
            "some concurrent revisions are stored but not yet combined; a writer's next sync does that",
        );
    }
    Ok(())
}
