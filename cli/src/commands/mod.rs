//! One file per command, each with the `Args` whose doc comments are its help.

use std::path::PathBuf;

use anyhow::Result;

use crate::context::Context;

/// How a command ended, short of an error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Success,
    /// Conflicts, a failed expectation or damage: exit status 1.
    Trouble,
}

impl From<()> for Status {
    fn from((): ()) -> Self {
        Self::Success
    }
}

impl Status {
    pub fn trouble_if(has_trouble: bool) -> Self {
        if has_trouble { Self::Trouble } else { Self::Success }
    }
}

/// Makes an enum of subcommands, each run by its module's `Args::run`, which returns `()` or a [`Status`].
macro_rules! subcommands {
    (enum $name:ident; $($variant:ident: $module:ident,)*) => {
        #[derive(clap::Subcommand)]
        pub enum $name {
            $($variant($module::Args),)*
        }

        impl $name {
            pub fn run(self, context: &mut $crate::context::Context) -> anyhow::Result<$crate::commands::Status> {
                match self {
                    $(Self::$variant(args) => args.run(context).map($crate::commands::Status::from),)*
                }
            }
        }
    };
}

mod add;
mod blame;
mod branch;
mod branches;
mod cat;
mod checkout;
mod clone;
mod commit;
mod completions;
mod conflicts;
mod copy;
mod diff;
mod eligible;
mod explore;
mod export;
mod families;
mod gc;
mod git;
mod graph;
mod heads;
mod import;
mod info;
mod init;
mod key;
mod label;
mod link;
mod log;
mod ls;
mod man;
mod manifest;
pub mod merge;
mod mkbranch;
mod mkdir;
mod mv;
mod prop;
mod put;
mod rebase;
mod redo;
mod replay;
mod reset;
mod resolve;
mod resurrect;
mod revert;
mod rm;
mod run;
mod serve;
mod shell;
mod shelve;
mod show;
mod status;
mod super_checkout;
mod super_commit;
mod super_log;
mod switch;
mod sync;
mod undo;
mod unify;
mod unlink;
mod unshelve;
mod update;
mod verify;
mod writer;

// In the order of the man page. `--help` has its own groups, in `help.rs`.
subcommands! {
    enum Command;

    Init: init,
    Checkout: checkout,

    Status: status,
    Add: add,
    Commit: commit,
    Revert: revert,
    Shelve: shelve,
    Unshelve: unshelve,
    Update: update,
    Switch: switch,

    Mkdir: mkdir,
    Put: put,
    Mv: mv,
    Copy: copy,
    Rm: rm,
    Prop: prop,
    Resurrect: resurrect,
    Unify: unify,

    Mkbranch: mkbranch,
    Branch: branch,
    Merge: merge,
    Rebase: rebase,
    Eligible: eligible,
    Conflicts: conflicts,
    Resolve: resolve,

    Ls: ls,
    Cat: cat,
    Info: info,
    Diff: diff,
    Log: log,
    Show: show,
    Graph: graph,
    Blame: blame,
    Branches: branches,
    Families: families,

    Label: label,
    Manifest: manifest,
    Reset: reset,
    Undo: undo,
    Redo: redo,
    Gc: gc,
    Verify: verify,

    Git: git,
    Import: import,
    Export: export,
    Replay: replay,

    Clone: clone,
    Sync: sync,
    Serve: serve,
    Heads: heads,
    Key: key,
    Writer: writer,

    Link: link,
    Unlink: unlink,
    SuperCommit: super_commit,
    SuperLog: super_log,
    SuperCheckout: super_checkout,

    Run: run,
    Shell: shell,
    Explore: explore,

    Completions: completions,
    Man: man,
}

/// The message of the revision that a command makes.
#[derive(clap::Args, Clone)]
pub struct Message {
    /// The revision's message
    #[arg(short, long, value_name = "MSG", allow_hyphen_values = true)]
    message: Option<String>,
    /// Read the message from FILE
    #[arg(short = 'F', long = "file", id = "message_file", value_name = "FILE", conflicts_with = "message")]
    file: Option<PathBuf>,
}

impl Message {
    pub fn given(&self) -> Result<Option<String>> {
        let Some(file) = &self.file else { return Ok(self.message.clone()) };
        let text = stemma_engine::typed_text::read(file)?;
        Ok(Some(text.trim_end().lines().map(str::trim_end).collect::<Vec<_>>().join("\n")))
    }

    /// The message given, or else `default`.
    pub fn or(&self, default: impl std::fmt::Display) -> Result<String> {
        Ok(self.given()?.unwrap_or_else(|| default.to_string()))
    }
}

/// Prints `value` as JSON if that was asked for, and otherwise as `text` does.
fn show<T: serde::Serialize>(
    context: &mut Context,
    value: &T,
    text: impl FnOnce(&mut crate::output::Output, &T) -> Result<()>,
) -> Result<()> {
    if context.json { context.out.json(value) } else { text(&mut context.out, value) }
}

/// Arguments, for a default message.
fn listed(arguments: &[std::ffi::OsString]) -> String {
    arguments.iter().map(|argument| argument.to_string_lossy()).collect::<Vec<_>>().join(", ")
}
