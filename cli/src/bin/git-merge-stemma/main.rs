//! Stemma as a merge strategy of git's: `git merge -s stemma` runs this program.
//!
//! git passes `[--OPTION...] [BASE...] -- HEAD OTHER...`. It takes the exit status 0 for a clean merge, 1 for
//! conflicts that are left in the index, and 2 for a merge that was not made.

use std::io::{Write, stderr, stdout};
use std::process::ExitCode;

use stemma_engine::{Conflict, GitError, Progress, Result, merge_for_git, panic_is_handled};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const USAGE: &str = "\
Stemma as a merge strategy of git's. It is not run by hand, but by

  git merge -s stemma BRANCH
  git cherry-pick --strategy=stemma COMMIT
  git rebase --strategy=stemma UPSTREAM";

/// Options of git's own strategy that ask for what this one does anyway. A `=VALUE` does not count.
const GRANTED: [&str; 6] = [
    "--patience",
    "--histogram",
    "--diff-algorithm",
    "--find-renames",
    "--rename-threshold",
    "--no-renormalize",
];

fn main() -> ExitCode {
    // A damaged cache can make the store panic, which the engine turns into making the cache anew.
    let default = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic_is_handled() {
            default(panic);
        }
    }));

    let arguments: Vec<_> = std::env::args_os().skip(1).map(|it| it.to_string_lossy().into_owned()).collect();
    let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    // What has happened is in the exit status, whether or not anyone reads the output.
    let (_, status) = match arguments.iter().position(|&it| it == "--") {
        None if matches!(arguments[..], ["-h" | "--help"]) => (writeln!(stdout(), "{USAGE}"), 0),
        None => (writeln!(stderr(), "{USAGE}"), 2),
        Some(at) => match run(&arguments[..at], &arguments[at + 1..]) {
            Ok(conflicts) => {
                let tell = |it: &Conflict| writeln!(stdout(), "CONFLICT ({}) in {}: {it}", it.kind, it.path);
                (conflicts.iter().try_for_each(tell), u8::from(!conflicts.is_empty()))
            }
            Err(error) => {
                let hint = error.hint().map(|hint| format!("\nhint: {hint}")).unwrap_or_default();
                (writeln!(stderr(), "error: {error}{hint}"), 2)
            }
        },
    };
    ExitCode::from(status)
}

fn run(before: &[&str], heads: &[&str]) -> Result<Vec<Conflict>> {
    let (options, bases): (Vec<&str>, Vec<&str>) = before.iter().partition(|it| it.starts_with("--"));
    for option in options {
        if !GRANTED.contains(&option.split_once('=').map_or(option, |(name, _)| name)) {
            let option = option[2..].escape_debug();
            return Err(GitError::CannotMerge(format!("the strategy stemma has no option '{option}'")).into());
        }
    }
    let [head, other] = heads else {
        return Err(GitError::CannotMerge("the strategy stemma merges one branch at a time".into()).into());
    };
    merge_for_git(".", &bases, head, other, &Notes)
}

struct Notes;

impl Progress for Notes {
    fn note(&self, message: &str) {
        let _ = writeln!(stderr(), "note: {message}");
    }
}
