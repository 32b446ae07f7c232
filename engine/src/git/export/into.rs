//! Exporting straight into a git repository, which may be in use. Its refs change all at once, or not at all.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bstr::ByteSlice;
use serde_bytes::Bytes;
use stemma_model::{StateId, escape};

use super::Exporter;
use super::names::{HEADS, Refs, Source, StandIns, TAGS, Tip, legal};
use crate::git::details::PREFIX;
use crate::git::import::Ref;
use crate::git::objects::{Format, Oid, Type};
use crate::git::process::{Git, lines};
use crate::git::sent::Sent;
use crate::git::{seen, tags};
use crate::{Error, GitError, Progress, Repository, Result, Snapshot, disk};

/// What an export did.
struct Exported {
    git: Git,
    commits: usize,
    sent: Vec<(StateId, Sent)>,
    /// The refs that it had for the repository, whether it wrote them or not.
    names: Vec<Vec<u8>>,
}

/// A ref that is to be made or moved.
struct Update {
    name: Vec<u8>,
    old: Option<Oid>,
    new: Oid,
}

impl Repository {
    /// Like [`Snapshot::export_git_into`], and notes what it gave git. The next export then costs only what is new,
    /// and does not bring back a ref that has been deleted there.
    pub fn export_git_into(
        &self,
        dir: impl AsRef<Path>,
        trunk_name: Option<&str>,
        progress: &dyn Progress,
    ) -> Result<usize> {
        let Exported { git, commits, sent, names } =
            self.snapshot()?.export_into(dir.as_ref(), trunk_name, progress)?;
        let remember = || {
            let txn = self.database.write()?;
            if seen::refs(&txn, &git)?.is_none()
                && commits < stemma_model::History(&txn).with_origin_prefix(PREFIX)?.len()
            {
                seen::recover_headers(&txn, &git)?;
            }
            seen::add_refs(&txn, &git, names)?;
            for (state, sent) in sent {
                sent.save(&txn, state)?;
            }
            Ok::<_, Error>(txn.commit()?)
        };
        // The refs have changed, so the export has not failed.
        if let Err(error) = remember() {
            progress.note(&format!("the export is complete, but could not be noted here: {error}"));
        }
        Ok(commits)
    }
}

impl Snapshot {
    /// Like [`Snapshot::export_git`], into the git repository at `dir`. A bare one is made if `dir` is new or empty.
    /// Returns how many commits it wrote, which leaves out those that git was known to have.
    ///
    /// Imported commits and tags get their ids back, signed or not. A tag that git has is left as it is. If one of
    /// its branches has commits that the export lacks, or would move while it is checked out, that is an error, and
    /// no ref changes.
    pub fn export_git_into(
        &self,
        dir: impl AsRef<Path>,
        trunk_name: Option<&str>,
        progress: &dyn Progress,
    ) -> Result<usize> {
        Ok(self.export_into(dir.as_ref(), trunk_name, progress)?.commits)
    }

    fn export_into(&self, dir: &Path, trunk_name: Option<&str>, progress: &dyn Progress) -> Result<Exported> {
        let refs = Refs::of(self, trunk_name, StandIns::LeaveOut, progress)?;
        let git = if disk::require_vacant(dir).is_ok() { self.create(dir, &refs)? } else { Git::open(dir)? };
        let there: BTreeMap<_, _> = git.refs("refs/")?.into_iter().map(|it| (it.name.clone(), it)).collect();
        let mut exporter = Exporter::new(self, &git)?;

        let seen = seen::refs(&self.store, &git)?;
        let mut tips = Vec::new();
        for tip in &refs.tips {
            let is_missing = !there.is_empty() && !there.contains_key(&tip.name);
            let was_there = match (&seen, &tip.source) {
                _ if !is_missing => false,
                (_, Source::Trunk) if trunk_name.is_some() => false,
                (Some(seen), _) => seen.contains(Bytes::new(&tip.name)),
                (None, _) => self.seems_deleted(tip, &mut exporter)?,
            };
            if !was_there {
                tips.push(tip);
            } else if !there.values().any(|other| other.exported_name() == tip.name) {
                progress.note(&format!("left out {}, which was deleted there", escape(&tip.name)));
            }
        }
        let commits = exporter.write(&Vec::from_iter(tips.iter().map(|tip| tip.state)), progress)?;

        let annotations = tags::annotations(self)?;
        let mut updates = Vec::new();
        for Tip { name, state, .. } in tips {
            let (commit, old) = (exporter.commits[state], there.get(name));
            match (name.strip_prefix(TAGS.as_bytes()), old) {
                (_, Some(Ref { commit: old, .. })) if *old == Some(commit) => {}
                (Some(_), Some(_)) => {
                    progress.note(&format!("left {} as it is, at another commit", escape(name)))
                }
                (Some(tag), None) => {
                    let annotated = tags::write(self, &annotations, tag, commit, exporter.pack())?;
                    let new = annotated.unwrap_or(commit);
                    updates.push(Update { name: name.clone(), old: None, new });
                }
                (None, old) => {
                    updates.push(Update { name: name.clone(), old: old.map(|it| it.object), new: commit })
                }
            }
        }
        for (tag, annotation) in
            annotations.iter().filter(|(tag, it)| it.is_of_a_file() && legal(tag) == **tag)
        {
            let name = [TAGS.as_bytes(), tag].concat();
            let was_there =
                !there.is_empty() && seen.as_ref().is_some_and(|seen| seen.contains(Bytes::new(&name)));
            if refs.is_free(&name) && !there.contains_key(&name) && !was_there {
                updates.extend(annotation.write(exporter.pack(), None)?.map(|new| Update {
                    name,
                    old: None,
                    new,
                }));
            }
        }
        let sent = exporter.finish(&git)?;
        update_refs(&git, &updates, progress)?;
        Ok(Exported { git, commits, sent, names: refs.tips.into_iter().map(|tip| tip.name).collect() })
    }

    /// Whether a branch that a repository lacks was deleted there, as far as that can be told of one that is new to
    /// us: the branch came from git, and this repository has its commit.
    fn seems_deleted(&self, tip: &Tip, exporter: &mut Exporter) -> Result<bool> {
        let Source::Branch(branch) = &tip.source else { return Ok(false) };
        let (Some(point), Some(revision)) = (branch.point(), self.history().revision_of_state(tip.state)?)
        else {
            return Ok(false);
        };
        Ok(self.history().copies_of(point.node)?.is_empty() && exporter.is_there(revision, tip.state)?)
    }

    /// The kind of hash that the imported commits have.
    pub(in crate::git) fn git_format(&self) -> Result<Format> {
        let first = self.history().with_origin_prefix(PREFIX)?.into_iter().min_by_key(|&(_, number)| number);
        Ok(first.and_then(|(name, _)| Oid::parse(&name[PREFIX.len()..])).map_or(Format::Sha1, Oid::format))
    }

    /// A new bare repository with the hash of the imported commits, whose HEAD names the first of the branches.
    fn create(&self, dir: &Path, refs: &Refs) -> Result<Git> {
        let format = self.git_format()?;
        fs::create_dir_all(dir).map_err(Error::io("create", dir))?;
        let git = Git::init(dir, format)?;
        if let Some(first) = refs.tips.iter().find(|tip| tip.name.starts_with_str(HEADS)) {
            git.ask("symbolic-ref", &[&b"HEAD"[..], &first.name].map(OsStr::from_bytes), b"")?;
        }
        Ok(git)
    }
}

/// Makes all the updates, or refuses them all.
fn update_refs(git: &Git, updates: &[Update], progress: &dyn Progress) -> Result<()> {
    if updates.is_empty() {
        return Ok(());
    }
    let worktrees = git.ask("worktree", &["list", "--porcelain"], b"")?;
    let checked_out: Vec<_> = worktrees.lines().filter_map(|line| line.strip_prefix(b"branch ")).collect();
    let head = git.inquire("symbolic-ref", &["--quiet", "HEAD"])?.filter(|_| git.has_files());
    let (mut commands, mut first_commit) = (Vec::new(), None);
    for Update { name, old, new } in updates {
        let short = escape(name.strip_prefix(HEADS.as_bytes()).unwrap_or(name));
        if let Some(old) = old
            && git.inquire("merge-base", &["--is-ancestor", &old.to_string(), &new.to_string()])?.is_none()
        {
            return Err(
                GitError::Refused(format!("its branch '{short}' has commits that the export lacks")).into()
            );
        }
        if old.is_none() && head.as_ref() == Some(name) {
            first_commit = Some(*new);
        } else if checked_out.contains(&&name[..]) {
            return Err(GitError::CheckedOut(short).into());
        }
        let (verb, ids) = match old {
            Some(old) => ("update ", format!(" {new} {old}\n")),
            None => ("create ", format!(" {new}\n")),
        };
        commands.extend([verb.as_bytes(), name, ids.as_bytes()].concat());
    }
    let refused = |error| match error {
        GitError::Failed { reason, .. } => GitError::Refused(reason),
        other => other,
    };
    // A commit that git had without a ref may have lost some of its history to `git gc`.
    let whole = ["--objects", "--quiet", "--missing=allow-promisor", "--stdin", "--not", "--all"];
    git.ask("rev-list", &whole, &lines(updates.iter().map(|update| update.new))).map_err(refused)?;
    git.ask("update-ref", &["-m", "stemma export git", "--stdin"], &commands).map_err(refused)?;

    // A working tree that had no commit yet gets its files, or git would take them all for deleted.
    if let Some(commit) = first_commit {
        let nothing = git.format.id_of(Type::Tree, b"").to_string();
        if let Err(error) = git.ask("read-tree", &["-m", "-u", &nothing, &commit.to_string()], b"") {
            progress
                .note(&format!("the files are not checked out there, and `git reset` lists them: {error}"));
        }
    }
    Ok(())
}
