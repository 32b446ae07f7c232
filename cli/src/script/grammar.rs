//! What a statement can say: the command line's own commands, and the words that only scripts have.

use std::ffi::OsString;

use anyhow::Result;
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, FromArgMatches, Subcommand};

use super::expect::Expectation;
use super::resolving::Resolve;
use super::syntax::is_name_char;
use crate::commands::{Command, Message};
use crate::failure::refusal;

/// The commands that work on repository paths alone, and can be part of a `begin`.
const ANYWHERE: &[&str] = &[
    "mkdir",
    "put",
    "mv",
    "copy",
    "rm",
    "prop",
    "resurrect",
    "unify",
    "mkbranch",
    "branch",
    "merge",
    "eligible",
    "ls",
    "cat",
    "info",
    "diff",
    "log",
    "blame",
    "show",
    "graph",
    "branches",
    "families",
    "manifest",
    "export",
];

/// Those that work on repository paths alone, but in transactions of their own. All the rest need a working
/// copy, a directory or a peer.
const OUTSIDE_BEGIN: &[&str] = &["import", "rebase", "label", "replay", "heads", "gc", "verify"];

/// The words that only scripts have. They hide any command of the same name.
#[derive(Subcommand)]
pub enum Word {
    /// Create a file, or replace its bytes
    #[command(after_help = "Example:\n  write A/notes \"one\\ntwo\\n\"")]
    Write {
        path: OsString,
        #[arg(allow_hyphen_values = true)]
        text: OsString,
        /// Make a symlink whose target is TEXT
        #[arg(long)]
        symlink: bool,
        #[command(flatten)]
        message: Message,
    },
    /// Set or clear a file's executable bit
    #[command(after_help = "Example:\n  chmod +x A/configure")]
    Chmod {
        #[arg(allow_hyphen_values = true, value_parser = ["+x", "-x"])]
        mode: String,
        path: OsString,
        #[command(flatten)]
        message: Message,
    },
    /// Gather the edits up to `commit` into one revision
    Begin(Message),
    /// Make one revision of the edits since `begin`
    Commit(Message),
    /// Discard the edits since `begin`
    Rollback,
    /// Name the newest revision, so that $NAME stands for its number
    #[command(after_help = "Example:\n  mark fix\n  merge -c $fix A B")]
    Mark {
        #[arg(value_parser = mark_name)]
        name: String,
    },
    /// Settle conflicts of the last merge, which is committed once none is left
    #[command(after_help = "Example:\n  resolve B/notes --theirs")]
    Resolve(Resolve),
    /// Check the repository, or what the last command did
    #[command(subcommand, after_help = "Example:\n  expect file B/notes \"one\\n\"")]
    Expect(Expectation),
}

fn mark_name(name: &str) -> Result<String, &'static str> {
    let is_valid = !name.is_empty() && name.chars().all(is_name_char);
    is_valid.then(|| name.to_owned()).ok_or("a name has only letters, digits, - and _")
}

/// A statement, understood.
pub enum Action {
    Command { command: Box<Command>, json: bool },
    Word(Word),
    Help(String),
}

pub struct Grammar {
    parser: clap::Command,
    /// All the commands, so that one which scripts lack can be told from a typo.
    command_line: clap::Command,
}

impl Grammar {
    pub fn new() -> Self {
        let command_line = Command::augment_subcommands(clap::Command::new("stemma"));
        let usable = command_line
            .get_subcommands()
            .filter(|command| ANYWHERE.iter().chain(OUTSIDE_BEGIN).any(|name| *name == command.get_name()));
        let json = Arg::new("json").long("json").global(true).action(ArgAction::SetTrue).help("Print JSON");
        let parser = Word::augment_subcommands(clap::Command::new("stemma").subcommands(usable.cloned()))
            .about("Paths are repository paths, with or without ^/. `help COMMAND` says more.")
            .long_about(None)
            .help_template("{about}\n\n{subcommands}")
            .no_binary_name(true)
            .subcommand_required(true)
            .max_term_width(110)
            .arg(json);
        Self { parser, command_line }
    }

    pub fn parse(&mut self, arguments: &[OsString], in_begin: bool) -> Result<Action> {
        if let Some(name) = arguments.first()
            && self.parser.find_subcommand(name).is_none()
            && let Some(command) = self.command_line.find_subcommand(name)
        {
            return Err(refusal(
                format!("`{}` cannot be used in a script", command.get_name()),
                "a script edits one repository by path, without a working copy; `help` lists its commands",
            ));
        }
        let matches = match self.parser.try_get_matches_from_mut(arguments) {
            Ok(matches) => matches,
            Err(help) if !help.use_stderr() => return Ok(Action::Help(help.to_string())),
            Err(error) => return Err(misuse(&error)),
        };
        let (name, inner) = matches.subcommand().unwrap_or(("", &matches));
        if Word::has_subcommand(name) {
            return Ok(Action::Word(Word::from_arg_matches(&matches)?));
        }
        if in_begin && OUTSIDE_BEGIN.contains(&name) && inner.subcommand_name() != Some("dir") {
            return Err(refusal(
                format!("`{name}` cannot be part of a `begin`"),
                "put it after the `commit`",
            ));
        }
        let command = Box::new(Command::from_arg_matches(&matches)?);
        Ok(Action::Command { command, json: matches.get_flag("json") })
    }
}

/// clap's message of several paragraphs, as an error and a hint.
fn misuse(error: &clap::Error) -> anyhow::Error {
    const GENERAL: &str = "`help` in `stemma shell` lists the commands, and `help COMMAND` explains one";
    if error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        return refusal("this command needs arguments", GENERAL);
    }
    let text = error.to_string();
    let mut paragraphs = text.split("\n\n").map(|it| it.split_whitespace().collect::<Vec<_>>().join(" "));
    let message = paragraphs.next().unwrap_or_default().replacen("error: ", "", 1);
    let hint = paragraphs.find_map(|it| {
        let usage = it.strip_prefix("Usage: ").filter(|_| error.kind() != ErrorKind::InvalidSubcommand);
        let usage = usage.map(|usage| format!("usage: {}", usage.trim_start_matches("stemma ")));
        usage.or_else(|| it.strip_prefix("tip: ").map(String::from))
    });
    refusal(message.replace("subcommand", "command"), hint.unwrap_or_else(|| GENERAL.into()))
}
