use std::io::{BufRead, IsTerminal};
use std::path::PathBuf;

use anyhow::{Context as _, Result, bail};
use rustyline::error::ReadlineError;
use rustyline::{Behavior, Config, DefaultEditor};
use stemma_engine::typed_text;

use super::Status;
use crate::context::Context;
use crate::failure;
use crate::output::printable;
use crate::script::syntax::{self, Item};
use crate::script::{Ending, Failure, Session};

const NAME: &str = "stdin";
const HISTORY_LINES: usize = 1000;

/// Type a scenario line by line, in a fresh repository in memory or else against --repo DIR
///
/// Unlike `run`, it goes on after a failure. Unless the input is a terminal, the exit status is that of the
/// worst failure that the next line did not expect. On a terminal, lines can be edited, and the arrow keys and
/// Ctrl-R bring back earlier ones, which are kept in ~/.local/state/stemma/shell-history.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma shell\n  stemma --repo . shell")]
pub struct Args {}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        let mut session = Session::new(context.repo_dir.clone())?;
        let is_terminal = std::io::stdin().is_terminal();
        let mut input =
            Input { terminal: is_terminal.then(Terminal::open).transpose()?, line: 0, error: None };
        if is_terminal {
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
        if !is_terminal && unexpected.iter().any(|ending| matches!(ending, Ending::Error(_))) {
            bail!("not every command succeeded");
        }
        Ok(Status::trouble_if(!is_terminal && !unexpected.is_empty()))
    }
}

/// Standard input, a line at a time, so that a person or a program can answer what it sees.
struct Input {
    terminal: Option<Terminal>,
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
        self.line += 1;
        let read = match &mut self.terminal {
            Some(terminal) => terminal.read(prompt),
            None => self.next_line(),
        };
        read.unwrap_or_else(|error| {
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
        let place = if self.terminal.is_some() { String::new() } else { format!("{NAME}:{line}: ") };
        failure::tell("error", &(place + &failure::message(error)));
        failure::hint(error).into_iter().for_each(|hint| failure::tell("hint", hint));
    }
}

/// A line editor, and the file in which its history outlasts the session.
struct Terminal {
    editor: DefaultEditor,
    history: Option<PathBuf>,
}

impl Terminal {
    fn open() -> Result<Self> {
        let config = Config::builder().behavior(Behavior::PreferTerm).max_history_size(HISTORY_LINES)?;
        // Pasted lines are to be carried out one by one, as typed ones are.
        let config = config.bracketed_paste(false).build();
        let mut editor = DefaultEditor::with_config(config).context("cannot use the terminal")?;
        let state = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|dir| dir.is_absolute());
        let dir =
            state.or_else(|| Some(std::env::home_dir()?.join(".local/state"))).map(|it| it.join("stemma"));
        // The shell works without a history, so a home that cannot be written is no error.
        let history =
            dir.filter(|dir| std::fs::create_dir_all(dir).is_ok()).map(|dir| dir.join("shell-history"));
        if let Some(file) = &history {
            let _ = editor.load_history(file);
        }
        Ok(Self { editor, history })
    }

    /// A line with its end, or none after Ctrl-D. Ctrl-C drops what has been typed of it.
    fn read(&mut self, prompt: &str) -> Result<Option<String>> {
        let line = loop {
            match self.editor.readline(prompt) {
                Err(ReadlineError::Interrupted) => {}
                Err(ReadlineError::Eof) => return Ok(None),
                read => break read.context("cannot read from the terminal")?,
            }
        };
        if self.editor.add_history_entry(&line)?
            && let Some(file) = &self.history
        {
            let _ = self.editor.append_history(file);
        }
        Ok(Some(line + "\n"))
    }
}
