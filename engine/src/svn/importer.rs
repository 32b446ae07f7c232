//! Turning Subversion's revisions into ours, one for one.

use std::path::PathBuf;

use encoding_rs::Encoding;
use stemma_model::{BranchPath, IdSource, Time, Tree, escape, limits};

use super::apply::Applier;
use super::dump::{Revision, Texts};
use super::error::Problem;
use super::notes::Notes;
use super::past::Past;
use super::payload::{Payloads, decode};
use super::{SvnOptions, SvnReport, dot_git, inert, merges, unlisted};
use crate::repository::TAKES_LOOSE_FILES;
use crate::{Edit, Progress, Result};

/// The most empty revisions that are made in a row in order to keep Subversion's numbers.
const MAX_PADDING: u64 = 100_000;
const NO_AUTHOR: &str = "(no author)";

pub(super) struct Importer<'a> {
    pub options: &'a SvnOptions,
    pub encoding: &'static Encoding,
    pub scratch_dir: PathBuf,
    pub progress: &'a dyn Progress,
    /// Loaded when it is first needed.
    pub past: Option<Past>,
    pub notes: Notes,
    pub report: SvnReport,
}

impl Importer<'_> {
    /// Records a revision in `edit`, unless it is there already. A fault in the dump leaves it unrecorded.
    pub fn import(&mut self, edit: &mut Edit, revision: &mut Revision, texts: &mut Texts) -> Result<()> {
        let known = self.past.take().filter(|past| past.uuid == revision.uuid);
        let mut past = known.map_or_else(|| Past::load(edit, &revision.uuid), Ok)?;
        if let Some(layout) = &self.options.layout {
            past.layout.clone_from(layout);
        }
        if past.renames_dot_git {
            dot_git::rename(revision)?;
        }
        let refuse = |problem| Err(revision.position.error(problem));
        match past.last() {
            _ if revision.number == 0 && !revision.nodes.is_empty() => {
                return refuse(Problem::malformed("revision 0 changes a path"));
            }
            _ if revision.number == 0 => {}
            Some(last) if revision.number <= last => {
                past.recognise(edit, revision)?;
                self.report.skipped += 1;
            }
            Some(last) if revision.starts_dump && revision.number - 1 > last && !self.options.force => {
                return refuse(Problem::Gap { last });
            }
            _ => self.add(edit, &mut past, revision, texts)?,
        }
        self.past = Some(past);
        Ok(())
    }

    fn add(
        &mut self,
        edit: &mut Edit,
        past: &mut Past,
        revision: &Revision,
        texts: &mut Texts,
    ) -> Result<()> {
        if !self.options.force {
            revision.nodes.iter().try_for_each(|node| past.protect_changes(node))?;
        }
        let head = edit.head.number;
        if head == 0 {
            clear(&mut edit.view.tree)?;
        }
        let (store, seconds) = (edit.store.clone(), revision.seconds());
        let seed = format!("svn:{}@{}", revision.uuid, revision.number);
        let mut tree = edit.tree.clone().with_ids(IdSource::derived(seconds, seed.as_bytes()));
        let payloads =
            Payloads { store: &store, texts, scratch_dir: &self.scratch_dir, encoding: self.encoding };
        let (before, copies, mergeinfo) = (edit.tree.clone(), Vec::new(), Vec::new());
        let notes = &mut self.notes;
        revision.nodes.iter().filter_map(dot_git::note).for_each(|note| notes.add(note));
        revision.nodes.iter().for_each(|node| inert::note(node, notes));
        let mut applier = Applier {
            revision,
            before,
            tree: &mut tree,
            past,
            payloads,
            copies,
            mergeinfo,
            notes,
            takes_loose_files: false,
        };
        applier.run()?;
        let Applier { copies, mergeinfo, takes_loose_files, .. } = applier;
        unlisted::record(&mut tree, past, &mergeinfo)?;
        let recorded = merges::record(&mut tree, past, &mergeinfo)?;

        let time = Time { seconds, offset_minutes: 0 };
        if past.last().unwrap_or(0) == head {
            self.pad(edit, revision.number, time)?;
        }
        let text = |name| revision.property(name).map(|bytes| decode(bytes, self.encoding));
        let user = text("svn:author").filter(|it| !it.is_empty()).unwrap_or_else(|| NO_AUTHOR.into());
        let mut message = text("svn:log").unwrap_or_default();
        message.truncate(message.floor_char_boundary(limits::MESSAGE_BYTES));
        let full_name = self.full_name(past, &user);
        let renamed_user = full_name.is_some().then_some(user.as_str());
        let author = full_name.unwrap_or_else(|| user.clone());
        let origin = past.origin(revision, renamed_user, |name, value| match name {
            b"svn:author" => value != author.as_bytes(),
            b"svn:log" => value != message.as_bytes(),
            _ => true,
        });
        edit.view.tree = tree;
        let stored = edit.record(&message, |it| {
            (it.author, it.time, it.copies, it.origin) = (author, time, copies, Some(origin));
            if takes_loose_files {
                it.extras.insert(TAKES_LOOSE_FILES.into(), Default::default());
            }
        })?;
        past.add(&store, revision.number, &stored)?;
        self.notes.tell(self.progress);
        self.report.count(revision.number, stored.number, &recorded);
        Ok(())
    }

    /// What the file of authors, or else an earlier import, calls a user.
    fn full_name(&mut self, past: &Past, user: &str) -> Option<String> {
        let given = self.options.authors.as_ref();
        let found = given.and_then(|authors| authors.get(user)).or_else(|| past.authors.get(user));
        if found.is_none() && (given.is_some() || !past.authors.is_empty()) {
            let user = escape(user.as_bytes());
            self.notes.add(format!("the user '{user}' is not among the authors, and keeps that name"));
        }
        found.map(String::from)
    }

    /// Makes an empty revision for each one that the dump leaves out before `number`.
    fn pad(&self, edit: &mut Edit, number: u64, time: Time) -> Result<()> {
        let missing = edit.head.number + 1..number;
        if missing.is_empty() || missing.end - missing.start > MAX_PADDING {
            return Ok(());
        }
        if missing.start == 1 {
            self.progress
                .note(&format!("the dump starts at r{number}; the revisions before it are left empty"));
        }
        for number in missing {
            edit.record(&format!("r{number} is not in the dump"), |it| {
                (it.author, it.time) = (NO_AUTHOR.into(), time);
            })?;
        }
        Ok(())
    }
}

/// Removes the empty `trunk` and `branches` that `init` makes, which Subversion's revision 0 does not have.
fn clear(tree: &mut Tree) -> Result<()> {
    let root = tree.root_of(&BranchPath::default())?;
    Ok(tree.list(&root.site)?.iter().try_for_each(|(_, entry)| tree.remove_entry(entry))?)
}
