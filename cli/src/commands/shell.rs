use std::io::{BufRead, IsTerminal, Write};

use anyhow::{Context as _, Result, bail};
use stemma_engine::typed_text;

use super::Status;
use crate::context::Context;
use crate::failure;
use crate::output::printable;
use crate::script::syntax::{self, Item};
use crate::script::{Ending, Failure, Session};

const NAME: &str = "stdin";

/// Type a scenario line by line, in a fresh repository in memory or else against --repo DIR
///
/// Unlike `run`, it goes on after a failure. Unless the input is a terminal, the exit status is that of the
/// worst failure that the next line did not expect.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma shell\n  stemma --repo . shell")]
pub struct Args {}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        let mut session = Session::new(context.repo_dir.clone())?;
        let mut input = Input { is_terminal: std::io::stdin().is_terminal(), line: 0, error: None };
        if input.is_terminal {
            let place = if context.repo_dir.is_some() { "Edits are committed" } else { "Nothing is kept" };
            context.out.line(format_args!("{place}. `help` lists the commands, and `exit` leaves."))?;
        }
        // The last statement's ending waits here for the statement that may expect it.
        let (mut waiting, mut unexpected, mut begun_at) = (Ending::Done, Vec::new(), 0);
        loop {
            context.out.finish()?;
            let Some(line) = input.read(if session.in_begin() { "begin> " } else { "stemma> " }) else {
                break;
            };
            let number = input.line;
            let statement = match syntax::item(&line, std::iter::from_fn(|| input.read("> "))) {
                Ok(Item::Statement(it)) if it.starts_with(&["exit"]) || it.starts_with(&["quit"]) => break,
                Ok(Item::Statement(statement)) => statement,
                Ok(_) => continue,
                Err(error) => {
                    input.complain(number, &error);
                    unexpected.push(Ending::Error(error));
                    continue;
                }
            };
            begun_at = if session.in_begin() { begun_at } else { number };
            let (effect, ending) = session.execute(&statement);
            printable(&effect.output).lines().try_for_each(|line| context.out.line(line))?;
            context.out.finish()?;
            match &ending {
                Ending::Error(error) => input.complain(number, error),
                Ending::Unmet(mismatch) => input.complain(number, &anyhow::anyhow!("failed\n{mismatch}")),
                Ending::Done | Ending::Conflicts => {}
            }
            let earlier = std::mem::replace(&mut waiting, ending);
            unexpected.extend(Some(earlier).filter(|earlier| !earlier.is_allowed_by(Some(&statement))));
        }
        unexpected.extend(Some(waiting).filter(|last| !last.is_allowed_by(None)));
        if let Some(error) = input.error {
            return Err(error);
        }
        if session.in_begin() {
            return Err(Failure::unfinished(NAME, begun_at).error);
        }
        if !input.is_terminal && unexpected.iter().any(|ending| matches!(ending, Ending::Error(_))) {
            bail!("not every command succeeded");
        }
        Ok(Status::trouble_if(!input.is_terminal && !unexpected.is_empty()))
    }
}

/// Standard input, a line at a time, so that a person or a program can answer what it sees.
struct Input {
    is_terminal: bool,
    /// The number of the line that was read last.
    line: usize,
    /// What ended the input early.
    error: Option<anyhow::Error>,
}

impl Input {
    fn read(&mut self, prompt: &str) -> Option<String> {
        if self.error.is_some() {
            return None;
        }
        if self.is_terminal {
            let _ = write!(std::io::stderr(), "{prompt}");
        }
        self.line += 1;
        self.next_line().unwrap_or_else(|error| {
            self.error = Some(error);
            None
        })
    }

    fn next_line(&self) -> Result<Option<String>> {
        let mut bytes = Vec::new();
        std::io::stdin().lock().read_until(b'\n', &mut bytes).context("cannot read standard input")?;
        // UTF-16 cannot be split into lines before it is decoded.
        let text = typed_text::decode(&bytes, NAME.as_ref()).ok().filter(|_| !bytes.contains(&0));
        let text = text.ok_or_else(|| {
            let problem = format!("{NAME}:{}: this line is not in UTF-8", self.line);
            failure::refusal(problem, "`stemma run -` also reads UTF-16")
        })?;
        Ok((!bytes.is_empty()).then_some(text))
    }

    fn complain(&self, line: usize, error: &anyhow::Error) {
        let place = if self.is_terminal { String::new() } else { format!("{NAME}:{line}: ") };
        failure::tell("error", &(place + &failure::message(error)));
        failure::hint(error).into_iter().for_each(|hint| failure::tell("hint", hint));
    }
}
