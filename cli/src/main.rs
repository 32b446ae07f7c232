//! The `stemma` command line: parsing, rendering and scenario scripts, on top of `stemma-engine`.

mod arguments;
mod commands;
mod context;
mod editor;
mod failure;
mod git_checkout;
mod habits;
mod help;
mod hooks;
mod names;
mod output;
mod pager;
mod progress;
mod render;
mod script;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser};

use commands::{Command, Status};
use context::Context;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Version control whose merges follow moves, renames and resurrections exactly.
///
/// `^/trunk/src` is a repository path, and `^/trunk/src@12` is that path in revision 12. An edit of a
/// repository path commits at once. Other paths are in the working copy, where edits wait for `commit`.
#[derive(Parser)]
#[command(name = "stemma", version, max_term_width = 110)]
#[command(after_help = "Example:\n  stemma init && stemma commit -A -m \"Start\"")]
struct Cli {
    /// Use the repository or working copy in DIR, and not the one at or above the current directory
    #[arg(long, global = true, value_name = "DIR", help_heading = "Global options")]
    repo: Option<PathBuf>,
    /// Print JSON (reading commands and `merge`)
    #[arg(long, global = true, help_heading = "Global options")]
    json: bool,
    /// Write straight to the terminal, and not through STEMMA_PAGER, PAGER or less
    #[arg(long, global = true, help_heading = "Global options")]
    no_pager: bool,
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    failure::quieten_store_panics();
    failure::survive_file_size_limit();
    let matches = help::grouped(Cli::command()).try_get_matches();
    let parsed = matches.and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches)));
    let (cli, matches) = parsed.unwrap_or_else(|error| failure::exit_with_usage(&error));
    let mut context = Context::new(cli.repo, cli.json);
    if cli.no_pager {
        context.out.never_page();
    }
    let result = run(cli.command, &matches, &mut context);
    let is_cut_short = context.out.is_closed();
    let flushed = context.out.finish();
    // A reader who leaves early is no failure, but a pager that never ran is.
    let result = if is_cut_short { result.or(Ok(Status::Success)) } else { result };
    match result.and_then(|status| flushed.map(|()| status)) {
        Ok(Status::Success) => ExitCode::SUCCESS,
        Ok(Status::Trouble) => ExitCode::from(1),
        Err(error) => {
            failure::report(&error);
            ExitCode::from(2)
        }
    }
}

fn run(command: Command, matches: &ArgMatches, context: &mut Context) -> anyhow::Result<Status> {
    let checkout = git_checkout::for_command(matches, context)?;
    context.git_checkout.clone_from(&checkout);
    if uses_configuration(&command, context) {
        context.warn_of_unknown_config_keys();
    }
    match checkout {
        // Running a command uses it up, and there it may have to run twice.
        Some(checkout) => {
            git_checkout::run(&checkout, context, |it| Cli::from_arg_matches(matches)?.command.run(it))
        }
        None => command.run(context),
    }
}

/// Whether the user's or a repository's `config.toml` can matter to `command`.
fn uses_configuration(command: &Command, context: &Context) -> bool {
    match command {
        Command::Completions(_) | Command::Man(_) => false,
        // Without `--repo`, these work in a repository in memory.
        Command::Run(_) | Command::Shell(_) => context.repo_dir.is_some(),
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_help_of_every_command_has_an_example() {
        let mut waiting = vec![super::Cli::command()];
        waiting[0].clone().debug_assert();
        while let Some(command) = waiting.pop() {
            let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(examples.contains("stemma "), "{}", command.get_name());
            waiting.extend(command.get_subcommands().cloned());
        }
    }
}
