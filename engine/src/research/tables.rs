//! A history as tables, one row at a time.

use serde::{Serialize, Serializer};
use stemma_merge::{Action, Change};
use stemma_model::{
    BranchPath, BranchState, CopyKind, Kind, Lineage, NodeId, Pick, RepoPath, StateId, Tree, escape,
};

use crate::git::Imported;
use crate::history::path_of_branch;
use crate::merging::is_recorded_move;
use crate::{Error, Result, RevisionInfo, Snapshot};

/// After this many revisions, little of what was read is needed again.
const REVISIONS_PER_CACHE: u64 = 512;

/// A table that [`Snapshot::table`] can give. docs/research.md describes the columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// A row for each element of each living branch.
    Elements,
    /// A row for each thing that a revision did to an element.
    Events,
    /// A row for each merge, cherry-pick and subtree merge.
    Merges,
}

impl Table {
    /// The names of the columns. Later versions may add some at the end.
    pub fn columns(self) -> Vec<&'static str> {
        const REVISION: &[&str] = &["revision", "git_commit", "time", "author", "branch"];
        match self {
            Self::Elements => {
                vec!["branch", "node_id", "kind", "path", "size", "executable", "created", "last_changed"]
            }
            Self::Events => [
                REVISION,
                &["node_id", "kind", "action", "path", "old_path", "move", "edited", "via", "copied_from"],
            ]
            .concat(),
            Self::Merges => {
                let sides = ["ours", "theirs", "ours_git_commit", "theirs_git_commit", "theirs_branch"];
                [REVISION, &["kind"], &sides, &["subject"]].concat()
            }
        }
    }
}

/// One value in a row.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Cell {
    /// The column does not apply to this row.
    Empty,
    /// A revision's number, or a size.
    Number(u64),
    /// Yes or no.
    Flag(bool),
    /// Text.
    Text(String),
    /// A path. One that is not UTF-8 is serialised as the list of its bytes, which no other name can be taken for.
    #[serde(serialize_with = "exactly")]
    Path(RepoPath),
}

fn exactly<S: Serializer>(path: &RepoPath, serializer: S) -> Result<S::Ok, S::Error> {
    match str::from_utf8(path.as_bytes()) {
        Ok(text) => serializer.serialize_str(text),
        Err(_) => serializer.collect_seq(path.as_bytes()),
    }
}

impl Cell {
    /// The value for a CSV file. Control characters are escaped, and text that a spreadsheet would run as a formula gets
    /// a `'` in front.
    ///
    /// ```
    /// # use stemma_engine::research::Cell;
    /// assert_eq!(Cell::Text("=1+1".into()).to_csv_text(), "'=1+1");
    /// ```
    pub fn to_csv_text(&self) -> String {
        let text = match self {
            Self::Empty => String::new(),
            Self::Number(number) => number.to_string(),
            Self::Flag(flag) => flag.to_string(),
            Self::Text(text) => escape(text.as_bytes()),
            Self::Path(path) => path.to_string(),
        };
        let guarded = |part: &str| {
            let is_formula = part.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
            if is_formula { format!("'{part}") } else { part.to_owned() }
        };
        // In some countries, a spreadsheet starts a new cell at each semicolon.
        Vec::from_iter(text.split(';').map(guarded)).join(";")
    }
}

fn text(value: impl ToString) -> Cell {
    Cell::Text(value.to_string())
}

fn or_empty<T>(value: Option<T>, cell: impl FnOnce(T) -> Cell) -> Cell {
    value.map_or(Cell::Empty, cell)
}

fn kind_cell(kind: Kind, is_branch: bool) -> Cell {
    text(match kind {
        _ if is_branch => "branch",
        Kind::Dir => "dir",
        Kind::Symlink => "symlink",
        _ => "file",
    })
}

/// What one revision did to one branch.
struct BranchStep<'a> {
    revision: &'a RevisionInfo,
    /// The cells that all its rows start with.
    start: Vec<Cell>,
    old: Option<StateId>,
    new: StateId,
    /// What it merged or picked, each with the word for that.
    sources: Vec<(&'static str, StateId)>,
}

impl Snapshot {
    /// Gives each row of a table to `take`, which can stop that with an error. Rows about revisions come oldest first.
    /// Only those of one revision are in memory at a time.
    pub fn table<E: From<Error>>(
        &self,
        table: Table,
        mut take: impl FnMut(&[Cell]) -> Result<(), E>,
    ) -> Result<(), E> {
        if table == Table::Elements {
            let paths = self.branches(None)?.into_iter().map(|branch| branch.path);
            for path in [RepoPath::ROOT].into_iter().chain(paths) {
                self.elements_of(&path, &mut take)?;
            }
            return Ok(());
        }
        for number in 0..=self.head.number {
            for row in self.rows_of(table, &self.revision(number)?)? {
                take(&row)?;
            }
            if (number + 1).is_multiple_of(REVISIONS_PER_CACHE) {
                self.store.clear_cache();
            }
        }
        Ok(())
    }

    fn elements_of<E: From<Error>>(
        &self,
        path: &RepoPath,
        take: &mut impl FnMut(&[Cell]) -> Result<(), E>,
    ) -> Result<(), E> {
        let top = self.tree.find(path).map_err(Error::from)?;
        let lineage = || {
            let state = crate::history::committed_state(&*self.tree.branch(&top.site.branch)?)?;
            Ok::<_, Error>(state.map(|state| Lineage::direct(&self.store, state)).transpose()?)
        };
        let (lineage, mut walk) = (lineage()?, self.tree.walk(&top));
        let mut next = Some((RepoPath::ROOT, top.clone()));
        while let Some((below, entry)) = next {
            let is_branch = entry.is_root && !below.is_root();
            let node = entry.placed().filter(|_| is_branch).map_or(entry.site.node, |point| point.node);
            let changes = lineage.as_ref().map(|it| it.changes_of(node)).transpose().map_err(Error::from)?;
            take(&[
                Cell::Path(path.clone()),
                text(node),
                kind_cell(entry.kind, is_branch),
                Cell::Path(below),
                or_empty(entry.payload.content(), |content| Cell::Number(content.size)),
                Cell::Flag(entry.payload.is_executable()),
                or_empty(self.created_in(node)?, Cell::Number),
                or_empty(changes.and_then(|it| it.first().copied()), |(_, revision)| Cell::Number(revision)),
            ])?;
            if is_branch {
                walk.skip_contents();
            }
            next = walk.next().transpose().map_err(Error::from)?;
        }
        Ok(())
    }

    fn created_in(&self, node: NodeId) -> Result<Option<u64>> {
        let birth = self.history().birth_of(node)?;
        Ok(birth.map(|state| self.history().revision_of_state(state)).transpose()?.flatten())
    }

    fn rows_of(&self, table: Table, revision: &RevisionInfo) -> Result<Vec<Vec<Cell>>> {
        let (tree, mut rows) = (self.tree_at(Some(revision.number))?, Vec::new());
        for branch in self.branches_changed_in(revision)? {
            let step = self.step_of(revision, &tree, &branch)?;
            if table == Table::Events {
                let changes = self.compare_states(step.old, step.new, &[])?.changes;
                // The changes inside a nested branch are that branch's.
                for change in changes.iter().filter(|change| change.branch.is_top()) {
                    rows.push(self.event(&step, change)?);
                }
            } else {
                for &(kind, source) in &step.sources {
                    rows.push(self.merge_row(&step, kind, source)?);
                }
            }
        }
        Ok(rows)
    }

    fn step_of<'a>(
        &self,
        revision: &'a RevisionInfo,
        tree: &Tree,
        branch: &BranchPath,
    ) -> Result<BranchStep<'a>> {
        let (old, new) = self.states_around(revision.number, branch)?;
        let (mut sources, mut next) = (Vec::new(), Some(new).filter(|_| !branch.is_top()));
        // One revision can make several states in a row.
        while let Some(id) = next
            && self.history().revision_of_state(id)? == Some(revision.number)
        {
            let state = BranchState::load(&self.store, id)?;
            sources.extend(state.parents.iter().skip(1).map(|&parent| ("merge", parent)));
            for pick in state.picks_taken(&self.store)? {
                sources.push((if let Pick::Subtree { .. } = pick { "subtree" } else { "pick" }, pick.to()));
            }
            next = state.parents.first().copied();
        }
        let start = vec![
            Cell::Number(revision.number),
            self.git_commit_cell(Some(revision.number))?,
            text(revision.time),
            text(&revision.author),
            Cell::Path(path_of_branch(tree, branch)?),
        ];
        Ok(BranchStep { revision, start, old, new, sources })
    }

    fn git_commit_cell(&self, revision: Option<u64>) -> Result<Cell> {
        let commit = revision.map(|number| self.stored(number)).transpose()?.and_then(Imported::of);
        Ok(or_empty(commit, |commit| text(commit.commit())))
    }

    fn event(&self, step: &BranchStep, change: &Change) -> Result<Vec<Cell>> {
        let number = step.revision.number;
        let (mut copied_from, mut old_path, mut evidence) = (Cell::Empty, Cell::Empty, Cell::Empty);
        let action = match change.action {
            Action::Added => {
                let copies = self.history().copies_of(change.node_id)?;
                match copies.into_iter().find(|&(made_in, _)| made_in == number) {
                    Some((_, record)) => {
                        let revision = self.history().by_id(record.from_revision)?.number;
                        copied_from = text(format_args!("^/{}@{revision}", record.from_path));
                        if record.kind == CopyKind::Copy { "copied" } else { "branched" }
                    }
                    None if step.sources.is_empty()
                        && self.created_in(change.node_id)?.is_some_and(|it| it < number) =>
                    {
                        "resurrected"
                    }
                    None => "added",
                }
            }
            Action::Moved => {
                old_path = or_empty(change.old_path.clone(), Cell::Path);
                evidence = text(if is_recorded_move(&self.store, step.new, &change.path)? {
                    "recorded"
                } else {
                    "inferred"
                });
                "moved"
            }
            Action::Deleted => "deleted",
            _ => "edited",
        };
        let cells = [
            text(change.node_id),
            kind_cell(change.kind, change.is_branch),
            text(action),
            Cell::Path(change.path.clone()),
            old_path,
            evidence,
            Cell::Flag(change.is_modified()),
            or_empty(step.sources.first(), |(kind, _)| text(kind)),
            copied_from,
        ];
        Ok([&step.start[..], &cells].concat())
    }

    fn merge_row(&self, step: &BranchStep, kind: &str, source: StateId) -> Result<Vec<Cell>> {
        let ours = step.old.map(|state| self.history().revision_of_state(state)).transpose()?.flatten();
        let theirs = self.locate_state(source)?;
        let cells = [
            text(kind),
            or_empty(ours, Cell::Number),
            or_empty(theirs.revision, Cell::Number),
            self.git_commit_cell(ours)?,
            self.git_commit_cell(theirs.revision)?,
            Cell::Path(theirs.path),
            text(step.revision.message.lines().next().unwrap_or_default()),
        ];
        Ok([&step.start[..], &cells].concat())
    }
}
