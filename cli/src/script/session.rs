//! Carrying out statements, one at a time, on one repository.

use std::collections::HashMap;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::Result;
use stemma_engine::research::{OtherTools, Verdict};
use stemma_engine::{MergeReport, Repository};

use super::grammar::{Action, Grammar, Word};
use super::mismatch::Mismatch;
use super::resolving::OpenMerge;
use super::syntax::Statement;
use crate::arguments::repo_path;
use crate::commands::{Command, Status, merge};
use crate::context::Context;
use crate::failure::{self, refusal};
use crate::output::{Output, printable};

/// How a statement ended.
pub enum Ending {
    Done,
    /// A merge has conflicts left.
    Conflicts,
    /// An expectation failed, or a command found damage.
    Unmet(Mismatch),
    Error(anyhow::Error),
}

/// What a statement did. Expectations look at that of the last command.
#[derive(Clone, Default)]
pub struct Effect {
    pub output: Vec<u8>,
    /// The error and its hint, as they are printed.
    pub error: Option<String>,
    pub merge: Option<MergeReport>,
    /// What other tools made of the merge.
    pub verdicts: Vec<Verdict>,
    /// Whether the script fails here.
    pub is_failure: bool,
}

impl Effect {
    /// The output and any error, as text that is safe to show.
    pub fn printed(&self) -> String {
        printable(&[&self.output, self.error.as_deref().unwrap_or_default().as_bytes()].concat())
    }
}

pub struct Session {
    /// Whether the effect of a merge includes its four trees.
    pub lists_trees: bool,
    /// The tools that make each merge too.
    pub other_tools: Option<OtherTools>,
    context: Context,
    grammar: Grammar,
    marks: HashMap<String, u64>,
    last: Effect,
    /// The merge that `resolve` would go on with.
    conflicted: Option<OpenMerge>,
    /// The message given to an open `begin`.
    begin_message: Option<String>,
}

impl Session {
    /// A session on the repository in `repo_dir` or, without one, on a fresh repository in memory.
    pub fn new(repo_dir: Option<PathBuf>) -> Result<Self> {
        let mut context = Context::new(repo_dir, false);
        context.in_script = true;
        if context.repo_dir.is_none() {
            let author = std::env::var("STEMMA_AUTHOR").ok().filter(|author| !author.is_empty());
            context.repo = Some(author.into_iter().fold(Repository::in_memory()?, Repository::with_author));
        }
        context.repo()?;
        let (grammar, marks, last) = (Grammar::new(), HashMap::new(), Effect::default());
        Ok(Self {
            lists_trees: false,
            other_tools: None,
            context,
            grammar,
            marks,
            last,
            conflicted: None,
            begin_message: None,
        })
    }

    /// Whether a `begin` is waiting for its `commit`.
    pub fn in_begin(&self) -> bool {
        self.context.open_edit.is_some()
    }

    /// Refuses a statement that could never be carried out, without doing anything.
    pub fn check(&mut self, statement: &Statement) -> Result<()> {
        self.grammar.parse(&statement.arguments(|_| Ok(0))?, false).map(drop)
    }

    pub fn execute(&mut self, statement: &Statement) -> (Effect, Ending) {
        let (out, captured) = Output::captured();
        self.context.out = out;
        let mut effect = Effect::default();
        let ending = self.perform(statement, &mut effect).unwrap_or_else(|error| {
            let hint = failure::hint(&error).map(|hint| format!("\nhint: {hint}")).unwrap_or_default();
            effect.error = Some(format!("error: {}{hint}", failure::message(&error)));
            Ending::Error(error)
        });
        effect.output = captured.take();
        if !statement.starts_with(&["expect"]) && !statement.starts_with(&["mark"]) {
            self.last = effect.clone();
        }
        (effect, ending)
    }

    fn perform(&mut self, statement: &Statement, effect: &mut Effect) -> Result<Ending> {
        let arguments = statement.arguments(|mark| {
            self.marks.get(mark).copied().ok_or_else(|| {
                let hint = format!("`mark {mark}` names the newest revision; quote a $ that is plain text");
                refusal(format!("no revision is marked as ${mark}"), hint)
            })
        })?;
        let action = self.grammar.parse(&arguments, self.context.open_edit.is_some())?;
        self.context.json = matches!(action, Action::Command { json: true, .. });
        match action {
            Action::Help(text) => self.context.out.line(text.trim_end()).map(|()| Ending::Done),
            Action::Word(word) => self.perform_word(word, effect),
            Action::Command { command, .. } => match *command {
                Command::Merge(mut args) => {
                    self.conflicted = None;
                    args.sort_changes(&mut self.context)?;
                    let verdicts = self.ask_other_tools(&args);
                    let (merge, report) = OpenMerge::start(args, self.lists_trees, &mut self.context)?;
                    self.conflicted = Some(merge);
                    // If the merge is refused, the merge says so itself.
                    effect.verdicts = verdicts?;
                    self.after_merge(report, effect)
                }
                command => Ok(match command.run(&mut self.context)? {
                    Status::Success => Ending::Done,
                    Status::Trouble => Ending::Unmet(Mismatch::values("exit status 0", "exit status 1")),
                }),
            },
        }
    }

    fn perform_word(&mut self, word: Word, effect: &mut Effect) -> Result<Ending> {
        let context = &mut self.context;
        let no_begin = || refusal("no `begin` is open", "outside `begin`, each edit is a revision at once");
        match word {
            Word::Write { path, text, symlink, message } => {
                let (path, text) = (repo_path(&path)?, text.as_bytes());
                context.edit(&message.or(format_args!("Write ^/{path}"))?, |edit| {
                    if symlink { edit.symlink(&path, text) } else { edit.put(&path, text) }
                })?
            }
            Word::Chmod { mode, path, message } => {
                let path = repo_path(&path)?;
                let message = message.or(format_args!("Change the mode of ^/{path}"))?;
                context.edit(&message, |edit| edit.set_executable(&path, mode == "+x"))?
            }
            Word::Begin(_) | Word::Mark { .. } if context.open_edit.is_some() => {
                return Err(refusal("a `begin` is still open", "`commit` it first"));
            }
            Word::Begin(message) => {
                self.begin_message = message.given()?;
                context.open_edit = Some(context.repo()?.begin()?);
            }
            Word::Commit(message) => {
                let message = message.or(self.begin_message.as_deref().unwrap_or("Several edits"))?;
                let revision = context.open_edit.take().ok_or_else(no_begin)?.commit(&message)?;
                context.announce(revision.as_ref())?
            }
            Word::Rollback => {
                let given_up = context.open_edit.take().ok_or_else(no_begin)?.head()?.number + 1;
                self.other_tools.iter_mut().for_each(|tools| tools.forget(given_up));
            }
            Word::Mark { name } => drop(self.marks.insert(name, context.snapshot()?.head()?.number)),
            Word::Resolve(resolve) => {
                let nothing = || refusal("there is no conflict to resolve", "`resolve` follows a `merge`");
                let report = self.conflicted.as_mut().ok_or_else(nothing)?.resolve(&resolve, context)?;
                return self.after_merge(report, effect);
            }
            Word::Expect(expectation) => {
                return Ok(expectation
                    .check(&context.snapshot()?, &self.last)?
                    .map_or(Ending::Done, Ending::Unmet));
            }
        }
        Ok(Ending::Done)
    }

    fn ask_other_tools(&mut self, args: &merge::Args) -> Result<Vec<Verdict>> {
        let Some(tools) = self.other_tools.as_mut().filter(|_| !args.explains()) else {
            return Ok(Vec::new());
        };
        let (snapshot, merge, target) = args.request_in_repository(&mut self.context)?;
        // The other tools have no way to try a merge on a past revision.
        if target.revision.is_some() {
            return Ok(Vec::new());
        }
        Ok(tools.compare(&snapshot, &merge, &target.path)?)
    }

    fn after_merge(&mut self, report: MergeReport, effect: &mut Effect) -> Result<Ending> {
        let report = effect.merge.insert(report);
        if !report.conflicts.is_empty() {
            return Ok(Ending::Conflicts);
        }
        let is_made =
            self.conflicted.take().is_some_and(|merge| !merge.is_a_trial()) && !report.already_merged;
        let is_waiting = self.in_begin();
        if let Some(tools) = self.other_tools.as_mut().filter(|_| is_made) {
            tools.last_merge_is_in(self.context.snapshot()?.head()?.number + u64::from(is_waiting));
        }
        Ok(Ending::Done)
    }
}

impl Ending {
    /// Whether a script goes on after this, given its `next` statement.
    pub fn is_allowed_by(&self, next: Option<&Statement>) -> bool {
        let next_is = |start: &[&str]| next.is_some_and(|next| next.starts_with(start));
        match self {
            Self::Done => true,
            Self::Conflicts => {
                next_is(&["expect", "conflict"]) || next_is(&["expect", "conflicts"]) || next_is(&["resolve"])
            }
            Self::Unmet(_) => false,
            Self::Error(_) => next_is(&["expect", "error"]),
        }
    }
}
