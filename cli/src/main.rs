//! The `stemma` command line: parsing, rendering and scenario scripts, on top of `stemma-engine`.

mod arguments;
mod commands;
mod context;
mod failure;
mod habits;
mod output;
mod progress;
mod render;
mod script;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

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
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    failure::quieten_store_panics();
    failure::survive_file_size_limit();
    let cli = Cli::try_parse().unwrap_or_else(|error| failure::exit_with_usage(&error));
    let mut context = Context::new(cli.repo, cli.json);
    let result = cli.command.run(&mut context);
    let flushed = context.out.finish();
    match result.and_then(|status| flushed.map(|()| status)) {
        Ok(Status::Success) => ExitCode::SUCCESS,
        Ok(Status::Trouble) => ExitCode::from(1),
        Err(_) if context.out.is_closed() => ExitCode::SUCCESS,
        Err(error) => {
            failure::report(&error);
            ExitCode::from(2)
        }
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
