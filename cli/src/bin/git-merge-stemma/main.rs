//! Stemma as a merge strategy of git's: `git merge -s stemma` runs this program.
//!
//! git passes `[--OPTION...] [BASE...] -- HEAD OTHER...`. It takes the exit status 0 for a clean merge, 1 for
//! conflicts that are left in the index, and 2 for a merge that was not made.

use std::ffi::{OsStr, OsString};
use std::io::{Write, stderr, stdout};
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;
use std::sync::Mutex;

use stemma_engine::{GitError, GitMerge, GitMergeReport, Progress, Result};

const USAGE: &str = "\
Stemma as a merge strategy of git's. It is not run by hand, but by

  git merge -s stemma BRANCH
  git cherry-pick --strategy=stemma COMMIT
  git rebase --strategy=stemma UPSTREAM";

fn main() -> ExitCode {
    let arguments: Vec<OsString> = std::env::args_os().skip(1).collect();
    // What has happened is in the exit status, whether or not anyone reads the output.
    let (_, status) = match arguments.iter().position(|it| it == "--") {
        None if matches!(&arguments[..], [only] if only == "-h" || only == "--help") => {
            (writeln!(stdout(), "{USAGE}"), 0)
        }
        None => (writeln!(stderr(), "{USAGE}"), 2),
        Some(at) => {
            let notes = Notes::default();
            let (written, status) = match run(&arguments[..at], &arguments[at + 1..], &notes) {
                Ok(report) => {
                    let written =
                        stderr().write_all(&report.warnings).and(stdout().write_all(&report.output));
                    (written, u8::from(!report.conflicts.is_empty()))
                }
                Err(error) => {
                    let hint = error.hint().map(|hint| format!("\nhint: {hint}")).unwrap_or_default();
                    (writeln!(stderr(), "error: {error}{hint}"), 2)
                }
            };
            (written.and(stderr().write_all(notes.0.into_inner().unwrap_or_default().as_bytes())), status)
        }
    };
    ExitCode::from(status)
}

fn run(before: &[OsString], heads: &[OsString], notes: &Notes) -> Result<GitMergeReport> {
    let (mut options, mut bases) = (Vec::new(), Vec::new());
    for argument in before {
        match argument.as_bytes().strip_prefix(b"--") {
            Some(option) => options.push(OsStr::from_bytes(option)),
            None => bases.push(text(argument)?),
        }
    }
    let heads = heads.iter().map(text).collect::<Result<Vec<_>>>()?;
    let (head, others) = heads.split_first().unwrap_or((&"HEAD", &[]));
    options.into_iter().fold(GitMerge::new(&bases, head, others), GitMerge::option).run(".", notes)
}

fn text(name: &OsString) -> Result<&str> {
    Ok(name.to_str().ok_or_else(|| GitError::UnknownRef(name.to_string_lossy().into()))?)
}

/// They are printed last, where git's messages do not push them off the screen.
#[derive(Default)]
struct Notes(Mutex<String>);

impl Progress for Notes {
    fn note(&self, message: &str) {
        if let Ok(mut notes) = self.0.lock() {
            let label = if message.starts_with("warning: ") { "" } else { "note: " };
            *notes += &format!("{label}{message}\n");
        }
    }
}
