//! Exporting straight into a git repository, which can be given the trees that a stream cannot carry.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use bstr::ByteSlice;
use foldhash::HashMap;
use stemma_model::{BranchState, FamilyId, StateId};

use super::names::Refs;
use super::unwritable;
use crate::git::details::Imported;
use crate::git::process::Git;
use crate::{Error, GitError, Progress, Result, Snapshot, disk};

impl Snapshot {
    /// Like [`Snapshot::export_git`], into the git repository at `dir`. A bare one is made if `dir` is new or empty.
    ///
    /// Every imported commit gets its tree back, even one in a form that git no longer writes. A git branch
    /// that has commits which the export lacks is left as it is, with an error.
    pub fn export_git_into(
        &self,
        dir: impl AsRef<Path>,
        trunk_name: Option<&str>,
        progress: &dyn Progress,
    ) -> Result<usize> {
        let (dir, refs) = (dir.as_ref(), Refs::of(self, trunk_name, progress)?);
        let states = self.in_order(refs.tips.iter().map(|&(_, state)| state))?;
        let git = if disk::require_vacant(dir).is_ok() { create(dir, &refs)? } else { Git::open(dir)? };
        let roots = self.write_irregular_trees(&git, &states)?;

        let (input, mut running) = git.converse("fast-import", &["--quiet"])?;
        let written = std::thread::scope(|scope| {
            scope.spawn(|| io::copy(&mut running.output, &mut io::sink()));
            let mut input = BufWriter::with_capacity(1 << 16, input);
            let count = self.write_stream(&mut input, &refs, &states, roots, progress)?;
            Ok::<_, Error>(input.flush().map(|()| count).map_err(unwritable())?)
        });
        // Each side's failure makes the other fail too. Ours is the cause unless it is a failure to write.
        match (written, running.finish()) {
            (
                Ok(_) | Err(Error::Model(stemma_model::Error::Io { .. })),
                Err(GitError::Failed { reason, .. }),
            ) => Err(GitError::Refused(reason).into()),
            (written, finished) => written.and_then(|count| Ok(finished.map(|()| count)?)),
        }
    }

    /// Gives git the irregular trees of the imported commits, and returns the root for each such state.
    fn write_irregular_trees(
        &self,
        git: &Git,
        states: &[(u64, StateId)],
    ) -> Result<HashMap<StateId, String>> {
        let scratch = tempfile::tempdir().map_err(Error::io("write to", &std::env::temp_dir()))?;
        let id_length = git.ask("hash-object", &["--stdin"], [])?.trim_ascii().len();
        let (mut files, mut numbers, mut roots) = (Vec::new(), HashMap::default(), Vec::new());
        for &(revision, state) in states {
            // Trees hold ids, so they make no sense to a repository with another kind of hash.
            let commit = Imported::of(self.stored(revision)?).filter(|it| it.commit().len() == id_length);
            let Some(commit) = commit else { continue };
            for (at, tree) in commit.irregular_trees()?.into_iter().enumerate() {
                let number = *numbers.entry(blake3::hash(tree)).or_insert(files.len());
                if number == files.len() {
                    let file = scratch.path().join(number.to_string());
                    fs::write(&file, tree).map_err(Error::io("write", &file))?;
                    files.push(file.to_string_lossy().into_owned());
                }
                if at == 0 && BranchState::load(&self.store, state)?.family != FamilyId::TOP {
                    roots.push((state, number));
                }
            }
        }
        let options = ["-w", "-t", "tree", "--literally", "--no-filters", "--stdin-paths"];
        let ids = git.ask("hash-object", &options, files.iter().map(|file| &**file))?;
        let ids: Vec<_> = ids.lines().map(|id| id.to_str_lossy().into_owned()).collect();
        Ok(roots.into_iter().filter_map(|(state, number)| Some((state, ids.get(number)?.clone()))).collect())
    }
}

/// A new bare repository whose HEAD names the first of the branches.
fn create(dir: &Path, refs: &Refs) -> Result<Git> {
    fs::create_dir_all(dir).map_err(Error::io("create", dir))?;
    let git = Git::init(dir)?;
    if let Some((first, _)) = refs.tips.iter().find(|(name, _)| name.starts_with(b"refs/heads/")) {
        git.ask("symbolic-ref", &[std::ffi::OsStr::new("HEAD"), &first.to_os_str_lossy()], [])?;
    }
    Ok(git)
}
