//! The program that shows long output on a terminal, a screen at a time.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};

use crate::failure::{refusal, tell};

const DEFAULT: &str = "less";
/// Has less pass colours on, leave at once if one screen is enough, and leave its last screen standing.
const LESS_OPTIONS: &str = "FRX";
/// A command with any of these needs a shell.
const SHELL_SYNTAX: &str = "|&;<>()$`\\\"'*?[#~=%\n";

pub struct Pager {
    command: String,
    child: Child,
    input: BufWriter<ChildStdin>,
    is_interrupted: Arc<AtomicBool>,
}

impl Pager {
    /// Runs `STEMMA_PAGER`, or else `PAGER`, or else less. There is none if that is empty or cannot be run.
    pub fn start() -> Option<Self> {
        let chosen = ["STEMMA_PAGER", "PAGER"].into_iter().find_map(|name| std::env::var(name).ok());
        let command = chosen.as_deref().unwrap_or(DEFAULT).trim().to_owned();
        let words = if command.contains(|c| SHELL_SYNTAX.contains(c)) {
            vec!["sh", "-c", &command]
        } else {
            command.split_whitespace().collect()
        };
        let (program, arguments) = words.split_first()?;
        let mut process = Command::new(program);
        if std::env::var_os("LESS").is_none() {
            process.env("LESS", LESS_OPTIONS);
        }
        let mut child = match process.args(arguments).stdin(Stdio::piped()).spawn() {
            Ok(child) => child,
            Err(error) => {
                if chosen.is_some() {
                    tell("note", &format!("cannot run the pager '{command}': {error}"));
                }
                return None;
            }
        };
        // Ctrl-C reaches both programs. If this one died of it, the shell and the pager would share the terminal.
        let is_interrupted = Arc::new(AtomicBool::new(false));
        let _ = signal_hook::flag::register(signal_hook::consts::SIGINT, is_interrupted.clone());
        let input = BufWriter::new(child.stdin.take()?);
        Some(Self { command, child, input, is_interrupted })
    }

    /// Ends the pager's input, and waits until the reader leaves it.
    pub fn finish(self) -> Result<()> {
        let Self { command, mut child, input, .. } = self;
        drop(input);
        match child.wait().context("cannot wait for the pager")?.code() {
            // What a shell answers for a command that it cannot find or run.
            Some(126 | 127) => Err(refusal(
                format!("cannot run the pager '{command}'"),
                "set STEMMA_PAGER, or use --no-pager",
            )),
            _ => Ok(()),
        }
    }
}

impl Write for Pager {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.is_interrupted.load(Ordering::Relaxed) {
            return Err(ErrorKind::BrokenPipe.into());
        }
        self.input.write(bytes)
    }

    /// Also fails, with nothing to write, once the reader has left, so that a long search stops.
    fn flush(&mut self) -> io::Result<()> {
        if self.is_interrupted.load(Ordering::Relaxed) || self.child.try_wait()?.is_some() {
            return Err(ErrorKind::BrokenPipe.into());
        }
        self.input.flush()
    }
}
