//! Standard output: buffered, coloured and paged only on a terminal, and quiet when the pipe closes.

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::rc::Rc;

use anyhow::{Context, Result};
use bstr::ByteSlice;
use clap::builder::styling::{AnsiColor, Style};
use serde::Serialize;
use stemma_engine::{RepoPath, escape};

use crate::names::Names;
use crate::pager::Pager;

/// Text with its line breaks and tabs, but no other control character.
pub fn printable(text: &[u8]) -> String {
    if text.find_byte(b'\t').or(text.find_byte(b'\n')).is_none() {
        return escape(text);
    }
    let line = |line: &[u8]| line.split_str("\t").map(escape).collect::<Vec<_>>().join("\t");
    text.split_str("\n").map(line).collect::<Vec<_>>().join("\n")
}

/// The few styles that output has.
#[derive(Clone, Copy)]
pub enum Colour {
    Bold,
    Red,
    Green,
    Yellow,
    Cyan,
}

impl Colour {
    fn style(self) -> Style {
        match self {
            Self::Bold => Style::new().bold(),
            Self::Red => AnsiColor::Red.on_default(),
            Self::Green => AnsiColor::Green.on_default(),
            Self::Yellow => AnsiColor::Yellow.on_default(),
            Self::Cyan => AnsiColor::Cyan.on_default(),
        }
    }
}

enum Paging {
    Never,
    Allowed,
    /// The pager starts with the first byte, so that no output, or an error, needs none.
    Wanted,
    Running(Pager),
}

pub struct Output {
    sink: Box<dyn Write>,
    paging: Paging,
    is_terminal: bool,
    is_coloured: bool,
    is_closed: bool,
    has_written: bool,
    /// What revisions and branches are called here.
    pub names: Names,
}

impl Output {
    pub fn stdout() -> Self {
        let is_terminal = io::stdout().is_terminal();
        let is_coloured = is_terminal && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Self {
            sink: Box::new(BufWriter::with_capacity(64 << 10, io::stdout())),
            paging: if is_terminal { Paging::Allowed } else { Paging::Never },
            is_terminal,
            is_coloured,
            is_closed: false,
            has_written: false,
            names: Names::default(),
        }
    }

    /// An output that collects what a pipe would get, and the place where that ends up.
    pub fn captured() -> (Self, Captured) {
        let captured = Captured::default();
        let sink = Box::new(captured.clone());
        (
            Self {
                sink,
                paging: Paging::Never,
                is_terminal: false,
                is_coloured: false,
                is_closed: false,
                has_written: false,
                names: Names::default(),
            },
            captured,
        )
    }

    /// The lines that `write` would print here.
    pub fn collect(&self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<Vec<String>> {
        let (plain, captured) = Self::captured();
        write(&mut Self {
            is_terminal: self.is_terminal,
            is_coloured: self.is_coloured,
            names: self.names.clone(),
            ..plain
        })?;
        Ok(captured.take().lines().map(|line| line.to_str_lossy().into_owned()).collect())
    }

    /// Sends what follows through a pager, if this is a terminal.
    pub fn page(&mut self) {
        if let Paging::Allowed = self.paging {
            self.paging = Paging::Wanted;
        }
    }

    pub fn never_page(&mut self) {
        self.paging = Paging::Never;
    }

    /// Lets someone at a terminal see what there is so far. Fails if they have left the pager.
    pub fn deliver(&mut self) -> Result<()> {
        if self.is_terminal { self.flush().context("cannot write the output") } else { Ok(()) }
    }

    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    pub fn has_written(&self) -> bool {
        self.has_written
    }

    /// Whether the reader went away.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// `text` in a colour, if colours are on.
    pub fn paint(&self, colour: Colour, text: impl Display) -> String {
        let style = colour.style();
        if self.is_coloured { format!("{style}{text}{style:#}") } else { text.to_string() }
    }

    /// Prints one line. The caller has escaped whatever in it came from outside.
    pub fn line(&mut self, text: impl Display) -> Result<()> {
        writeln!(self, "{text}").context("cannot write the output")
    }

    /// Prints a path and `suffix` on a line. A program gets the very bytes, unless they hold a control character.
    pub fn path_line(&mut self, path: &RepoPath, suffix: &str) -> Result<()> {
        let is_plain = |chunk: std::str::Utf8Chunk| escape(chunk.valid().as_bytes()) == chunk.valid();
        if self.is_terminal || !<[u8]>::utf8_chunks(path.as_bytes()).all(is_plain) {
            return self.line(format_args!("{path}{suffix}"));
        }
        self.write_all(path.as_bytes())?;
        self.line(suffix)
    }

    /// Prints a value as one line of JSON.
    pub fn json(&mut self, value: &impl Serialize) -> Result<()> {
        // JSON leaves DEL, the C1 controls and direction overrides as they are, and a terminal would act on them.
        let mut text = String::new();
        for c in serde_json::to_string(value)?.chars() {
            let is_plain =
                matches!(c, ' '..='~') || escape(c.encode_utf8(&mut [0; 4]).as_bytes()).starts_with(c);
            if is_plain { text.push(c) } else { text += &format!("\\u{:04x}", c as u32) }
        }
        self.line(text)
    }

    /// Writes what is left, and waits for any pager.
    pub fn finish(&mut self) -> Result<()> {
        let flushed = self.flush();
        if let Paging::Running(pager) = std::mem::replace(&mut self.paging, Paging::Never) {
            pager.finish()?;
        }
        if self.is_closed { Ok(()) } else { flushed.context("cannot write the output") }
    }

    fn sink(&mut self) -> &mut dyn Write {
        match &mut self.paging {
            Paging::Running(pager) => pager,
            _ => &mut self.sink,
        }
    }

    fn watch<T>(&mut self, result: io::Result<T>) -> io::Result<T> {
        result.inspect_err(|error| self.is_closed |= error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Paging::Wanted = self.paging {
            self.paging = Pager::start().map_or(Paging::Never, Paging::Running);
        }
        self.has_written = true;
        let result = self.sink().write(bytes);
        self.watch(result)
    }

    fn flush(&mut self) -> io::Result<()> {
        let result = self.sink().flush();
        self.watch(result)
    }
}

/// What has been written to an [`Output::captured`].
#[derive(Clone, Default)]
pub struct Captured(Rc<RefCell<Vec<u8>>>);

impl Captured {
    pub fn take(&self) -> Vec<u8> {
        self.0.take()
    }
}

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
