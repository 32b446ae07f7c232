//! Scenario scripts: the command line's grammar, plus expectations. docs/scenarios.md is the reference.
//!
//! `syntax` splits lines into words, `grammar` gives them to clap, and a `session` carries them out. This
//! module runs a whole script, and decides whether it has failed.

mod expect;
mod grammar;
mod mismatch;
mod report;
mod resolving;
mod session;
pub mod syntax;

use anyhow::Result;

use crate::failure::{self, refusal};
use mismatch::Mismatch;
pub use report::Report;
pub use session::{Effect, Ending, Session};
use syntax::{Item, Statement};

/// Why a script stopped.
pub struct Failure {
    pub line: usize,
    /// Whether something could not be done at all, as opposed to coming out other than expected.
    pub is_error: bool,
    /// What happened, led by the script's name and the line.
    pub error: anyhow::Error,
}

impl Failure {
    pub fn error(name: &str, line: usize, error: anyhow::Error) -> Self {
        Self { line, is_error: true, error: error.context(format!("{name}:{line}")) }
    }

    /// What it means when a statement ends in this way, and the next one does not expect it.
    pub fn of(
        name: &str,
        line: usize,
        statement: &Statement,
        effect: &Effect,
        ending: Ending,
    ) -> Option<Self> {
        let command = statement.text.lines().next().unwrap_or_default();
        let error = match ending {
            Ending::Done => return None,
            Ending::Error(error) => return Some(Self::error(name, line, error)),
            Ending::Unmet(mismatch) => anyhow::anyhow!("failed: {command}\n{mismatch}"),
            Ending::Conflicts => {
                let conflicts = effect.merge.as_ref().map(resolving::described).unwrap_or_default();
                let mismatch = Mismatch::values("no conflict", conflicts.join("\n"));
                refusal(
                    format!("unexpected conflict: {command}\n{mismatch}"),
                    "if that is right, say `expect conflict KIND` or `resolve` on the next line",
                )
            }
        };
        Some(Self { is_error: false, ..Self::error(name, line, error) })
    }

    /// A `begin` on this line that was never committed.
    pub fn unfinished(name: &str, line: usize) -> Self {
        let problem = "this `begin` has no `commit`, so its edits were discarded";
        Self::error(name, line, refusal(problem, "end it with `commit` or `rollback`"))
    }

    pub fn message(&self) -> String {
        failure::message(&self.error)
    }

    pub fn print(&self) {
        failure::report(&self.error);
    }
}

/// A script that has been read.
pub struct Script {
    name: String,
    /// Each item, with the number of its first line.
    items: Vec<(usize, Item)>,
}

impl Script {
    pub fn parse(name: &str, text: &str) -> Result<Self, Failure> {
        let (mut lines, mut items) = (text.lines().zip(1..), Vec::new());
        while let Some((line, number)) = lines.next() {
            let item = syntax::item(line, lines.by_ref().map(|(line, _)| line.to_owned()));
            items.push((number, item.map_err(|error| Failure::error(name, number, error))?));
        }
        Ok(Self { name: name.to_owned(), items })
    }

    fn statements_from(&self, start: usize) -> impl Iterator<Item = (usize, &Statement)> {
        self.items[start..].iter().filter_map(|(line, item)| match item {
            Item::Statement(statement) => Some((*line, statement)),
            _ => None,
        })
    }

    /// Runs it. `watch` sees each item once it is done.
    pub fn run(
        &self,
        mut session: Session,
        mut watch: impl FnMut(usize, &Item, Effect) -> Result<()>,
    ) -> Result<Option<Failure>> {
        if self.statements_from(0).next().is_none() {
            failure::tell("note", &format!("{} has no statements", self.name));
        }
        if let Some(failure) = self.first_mistake(&mut session) {
            return Ok(Some(failure));
        }
        let mut begun_at = 0;
        for (at, &(line, ref item)) in self.items.iter().enumerate() {
            let Item::Statement(statement) = item else {
                watch(line, item, Effect::default())?;
                continue;
            };
            begun_at = if session.in_begin() { begun_at } else { line };
            let (effect, ending) = session.execute(statement);
            let next = self.statements_from(at + 1).next().map(|(_, next)| next);
            if !ending.is_allowed_by(next.filter(|_| !statement.starts_with(&["expect"]))) {
                let failure = Failure::of(&self.name, line, statement, &effect, ending);
                // The failure tells the error, which is not to be shown twice.
                watch(line, item, Effect { error: None, is_failure: true, ..effect })?;
                return Ok(failure);
            }
            watch(line, item, effect)?;
        }
        Ok(session.in_begin().then(|| Failure::unfinished(&self.name, begun_at)))
    }

    /// Finds a misspelt statement before anything is done, so that it does not leave a repository half edited.
    fn first_mistake(&self, session: &mut Session) -> Option<Failure> {
        let mut statements = self.statements_from(0).peekable();
        while let Some((line, statement)) = statements.next() {
            let is_meant = statements.peek().is_some_and(|(_, next)| next.starts_with(&["expect", "error"]));
            if !is_meant && let Err(error) = session.check(statement) {
                return Some(Failure::error(&self.name, line, error));
            }
        }
        None
    }
}
