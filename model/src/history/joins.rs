//! The parents of states by their positions, without reading a state.

use std::sync::Arc;

use foldhash::HashMap;

use super::index::{JOINS, Position};
use crate::{Result, Store};

/// A walk that has come to this many lines is likely to come to most, so it reads them all in one go.
const MANY_LINES: usize = 256;

/// The steps of one line that do more than continue it, in order, each with all its parents.
pub(super) type Line = Arc<[(u32, Vec<Position>)]>;

/// The table of joins, read as far as it is asked about.
pub(super) struct Joins {
    store: Store,
    lines: HashMap<u32, Line>,
}

impl Joins {
    pub fn new(store: &Store) -> Self {
        Self { store: store.clone(), lines: HashMap::default() }
    }

    pub fn on(&mut self, line: u32) -> Result<Line> {
        if !self.lines.contains_key(&line) {
            let own = line.to_be_bytes();
            let mut rows = Vec::new();
            for (key, parents) in
                self.store.rows(JOINS, if self.lines.len() == MANY_LINES { &[] } else { &own })?
            {
                rows.push((Position::ending(&key)?, parents));
            }
            let mut rows = rows.into_iter().peekable();
            while let Some(line) = rows.peek().map(|(at, _)| at.line) {
                let joins = std::iter::from_fn(|| rows.next_if(|(at, _)| at.line == line));
                self.lines.insert(line, joins.map(|(at, parents)| (at.step, parents)).collect());
            }
        }
        Ok(self.lines.entry(line).or_default().clone())
    }

    pub fn parents(&mut self, at: Position) -> Result<Vec<Position>> {
        let line = self.on(at.line)?;
        Ok(match line.binary_search_by_key(&at.step, |&(step, _)| step) {
            Ok(found) => line[found].1.clone(),
            Err(_) => Vec::from_iter(at.step.checked_sub(1).map(|step| Position { step, ..at })),
        })
    }

    /// The first parent of a line's first state.
    pub fn fork(&mut self, line: u32) -> Result<Option<Position>> {
        Ok(self.parents(Position { line, step: 0 })?.first().copied())
    }
}
