//! Importing a Subversion dump.
//!
//! `records` and `dump` read a revision; `plan` orders its nodes; `apply` carries them out, with `payload` and
//! `svndiff` for contents, `layout`, `branches`, `nested` and `vendor` for new directories, and `copies`, `loose` and
//! `renames` for identities; `mergeinfo`, `merges` and `unlisted` find its ancestry, and `ancestry` puts that on the branches;
//! `importer` records it, with `authors` and `dot_git` for names. `past` and `leftovers` are what later revisions
//! need to know of earlier ones, and `notes` and `inert` what the user does.

mod ancestry;
mod apply;
mod authors;
mod branches;
mod copies;
mod dot_git;
mod dump;
mod error;
mod importer;
mod inert;
mod layout;
mod leftovers;
mod loose;
mod mergeinfo;
mod merges;
mod nested;
mod notes;
mod past;
mod payload;
mod plan;
mod records;
mod renames;
mod svndiff;
mod unlisted;
mod vendor;

use std::io::{self, Read};
use std::path::Path;
use std::time::{Duration, Instant};

use encoding_rs::{Encoding, WINDOWS_1252};
use serde::Serialize;
use stemma_model::{RepoPath, escape};

use crate::{Edit, Error, Progress, Repository, Result};
use authors::Authors;
use dump::Dump;
pub use error::SvnError;
use importer::Importer;
use layout::Layout;
use notes::Notes;

/// How much work an interruption loses, apart from the revision under way.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(2);

/// How to import a Subversion dump. Unless told otherwise, an import keeps the layout and the authors of
/// the one it continues.
#[derive(Clone, Debug, Default)]
pub struct SvnOptions {
    layout: Option<Layout>,
    encoding: Option<&'static Encoding>,
    authors: Option<Authors>,
    force: bool,
    length: Option<u64>,
}

impl SvnOptions {
    /// Also takes the directories that match `pattern` for branches. In it, `*` stands for any part of a name.
    /// A pattern such as `trunk/fs_*` names branches that are nested in trunk and in its branches.
    pub fn branch_root(mut self, pattern: RepoPath) -> Self {
        self.layout.get_or_insert_default().patterns.push(pattern);
        self
    }

    /// Gives `trunk`, `branches` and `tags` no meaning.
    pub fn without_standard_layout(mut self) -> Self {
        self.layout.get_or_insert_default().only_patterns = true;
        self
    }

    /// Reads messages, authors and property names that are not UTF-8 in this encoding, and not as Windows-1252.
    pub fn encoding(self, label: &str) -> Result<Self> {
        match Encoding::for_label_no_replacement(label.as_bytes()) {
            None => Err(Error::UnknownEncoding(escape(label.as_bytes()))),
            encoding => Ok(Self { encoding, ..self }),
        }
    }

    /// Gives Subversion's users the names and e-mail addresses in `file`, whose lines are as git-svn has them:
    /// `kim = Kim Example <kim@example.org>`. Users that it does not list keep their user names, with a note.
    pub fn authors(self, file: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { authors: Some(Authors::read(file.as_ref())?), ..self })
    }

    /// Goes on although revisions are missing before the dump, or it changes what was changed outside the import.
    pub fn force(self) -> Self {
        Self { force: true, ..self }
    }

    /// Says how many bytes the dump has, so that progress has a total.
    pub fn length(self, bytes: u64) -> Self {
        Self { length: Some(bytes), ..self }
    }
}

/// What an import from Subversion did.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SvnReport {
    /// How many revisions it imported.
    pub imported: u64,
    /// How many it passed over, because they had been imported before.
    pub skipped: u64,
    /// Subversion's number of the last one that it imported.
    pub last_svn_revision: Option<u64>,
    /// The number that this revision has here.
    pub last_revision: Option<u64>,
    /// How many complete merges, of a branch or a subtree, became ancestry.
    pub merges: u64,
    /// How many revisions were recorded as cherry-picked.
    pub picks: u64,
}

impl SvnReport {
    fn count(&mut self, theirs: u64, ours: u64, recorded: &merges::Recorded) {
        (self.last_svn_revision, self.last_revision) = (Some(theirs), Some(ours));
        self.imported += 1;
        self.merges += recorded.merges;
        self.picks += recorded.picks;
    }
}

impl Repository {
    /// Imports the output of `svnadmin dump` or `svnrdump dump`: a revision for each of Subversion's that is not
    /// here yet, with the same tree. An empty repository also gets the same revision numbers.
    ///
    /// Unlike other calls, one that fails may have changed something: it keeps the revisions before the fault, and
    /// another call goes on from there.
    pub fn import_svn(
        &self,
        dump: impl Read,
        options: &SvnOptions,
        progress: &dyn Progress,
    ) -> Result<SvnReport> {
        let scratch_dir = self.data_dir().unwrap_or_else(std::env::temp_dir);
        let mut dump = Dump::new(Reported(dump, progress), scratch_dir.clone());
        let (encoding, report) = (options.encoding.unwrap_or(WINDOWS_1252), SvnReport::default());
        let notes = Notes::default();
        let mut importer = Importer { options, encoding, scratch_dir, progress, past: None, notes, report };
        progress.stage("Importing bytes", options.length);
        let outcome = self.import_batches(&mut importer, &mut dump);
        if let (Ok(()) | Err(Error::Svn(_)), Some(last)) = (&outcome, importer.report.last_svn_revision) {
            importer.notes.finish(last, progress);
            if outcome.is_err() {
                progress.note(&format!("the revisions up to r{last} have been imported"));
            }
        }
        outcome.map(|()| importer.report)
    }

    fn import_batches(&self, importer: &mut Importer<'_>, dump: &mut Dump<impl Read>) -> Result<()> {
        let mut head = None;
        loop {
            let mut edit = self.begin()?;
            let start = edit.head.id;
            if head != Some(start) {
                // Another writer has had its turn.
                importer.past = None;
            }
            let outcome = import_batch(importer, dump, &mut edit);
            head = Some(edit.head.id);
            // After a failure of the store, the transaction may hold half a revision.
            if head != Some(start) && matches!(outcome, Ok(_) | Err(Error::Svn(_))) {
                if matches!(outcome, Ok(true)) { edit.checkpoint() } else { edit.finish() }?;
            }
            if !outcome? {
                return Ok(());
            }
        }
    }
}

/// Imports revisions until a checkpoint is due. Returns whether the dump may have more.
fn import_batch(importer: &mut Importer<'_>, dump: &mut Dump<impl Read>, edit: &mut Edit) -> Result<bool> {
    let started = Instant::now();
    while started.elapsed() < CHECKPOINT_INTERVAL {
        let Some((mut revision, mut texts)) = dump.next_revision()? else { return Ok(false) };
        importer.import(edit, &mut revision, &mut texts)?;
    }
    Ok(true)
}

/// A reader that reports each byte as a step, so that there is progress within a large revision too.
struct Reported<'a, R>(R, &'a dyn Progress);

impl<R: Read> Read for Reported<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&length| self.1.advance(length as u64))
    }
}
