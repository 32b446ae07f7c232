//! A progress bar on stderr, drawn only on a terminal.

use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering};

use indicatif::{ProgressBar, ProgressStyle};

use crate::failure::tell;
use crate::output::printable;

/// How often a line tells of progress, where no bar can be drawn.
const SECONDS_PER_LINE: u64 = 5;

/// The bar and, if lines are to stand in for it, how many are due so far.
pub struct Bar(ProgressBar, Option<AtomicU64>);

impl Bar {
    pub fn new() -> Self {
        Self(ProgressBar::no_length(), None)
    }

    /// For work that is often left to run with its output in a file.
    pub fn also_in_lines() -> Self {
        let bar = ProgressBar::no_length();
        let lines = bar.is_hidden().then(AtomicU64::default);
        Self(bar, lines)
    }

    /// Takes the bar away while `print` runs.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }
}

impl stemma_engine::Progress for Bar {
    fn stage(&self, name: &str, steps: Option<u64>) {
        let template = if steps.is_some() {
            "{msg} {wide_bar} {human_pos}/{human_len} {eta}"
        } else {
            "{msg} {human_pos}"
        };
        self.0.set_style(
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
        self.0.reset();
        self.0.set_length(steps.unwrap_or(0));
        self.0.set_message(name.to_owned());
    }

    fn advance(&self, steps: u64) {
        self.0.inc(steps);
        let due = self.0.elapsed().as_secs() / SECONDS_PER_LINE;
        if self.1.as_ref().is_some_and(|told| told.fetch_max(due, Ordering::Relaxed) < due) {
            tell(
                "note",
                &format!("{}: {} of {}", self.0.message(), self.0.position(), self.0.length().unwrap_or(0)),
            );
        }
    }

    fn note(&self, message: &str) {
        self.0.suspend(|| tell("note", message));
    }

    fn relay(&self, line: &str) {
        // If stderr is closed, there is nobody left to tell.
        let _ = self.0.suspend(|| writeln!(std::io::stderr(), "{}", printable(line.as_bytes())));
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
