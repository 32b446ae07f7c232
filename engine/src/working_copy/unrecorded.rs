//! Changes made behind our back: pairing missing elements with untracked files, and recording the lot.

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use stemma_model::{Content, Kind, ObjectKind, Payload, RepoPath};

use super::add::{Added, Identity};
use super::scan::{Missing, Scan, Untracked, Walker, look_at};
use super::session::Session;
use crate::infer::{self, EntryKind, Inference, Side};
use crate::{Error, Result, disk};

/// A larger untracked file is hashed only if a missing one has its size.
const ALWAYS_HASHED_BYTES: u64 = 16 << 20;

/// All that is untracked, and which missing elements it seems to be.
pub(super) struct Guess {
    pub found: Vec<Untracked>,
    pub inference: Inference,
}

fn described(path: &RepoPath, payload: &Payload, inode: Option<u64>) -> infer::Entry {
    let (kind, size, id) = match payload {
        Payload::File { content, .. } => (EntryKind::File, content.size, content.id),
        Payload::Symlink { target } => {
            (EntryKind::Symlink, target.len() as u64, ObjectKind::Blob.hash(target))
        }
        _ => (EntryKind::Dir, 0, ObjectKind::Blob.hash(&[])),
    };
    infer::Entry { path: path.as_bytes().to_vec(), kind, size, digest: *id.as_bytes(), inode }
}

impl Session<'_> {
    pub(super) fn guess_moves(&self, scan: &Scan, scope: &[RepoPath]) -> Result<Guess> {
        let (root, missing) = (&self.copy.root, &scan.missing);
        let found = Walker::new(self.copy, scope).expand(&scan.untracked)?;
        if missing.is_empty() || found.is_empty() {
            return Ok(Guess { found, inference: Inference { moves: Vec::new(), ambiguous: Vec::new() } });
        }
        let sizes: HashSet<_> =
            missing.iter().filter_map(|it| Some(it.entry.payload.content()?.size)).collect();
        let by_inode: HashMap<_, _> =
            missing.iter().filter_map(|it| it.sighting).map(|it| (it.stat.inode, it)).collect();
        let describe = |Untracked { path, kind, .. }: &Untracked| {
            let file = disk::at(root, path);
            let stat = look_at(&file)?.map(|(_, stat)| stat);
            // A file in a renamed directory looks just as it did.
            let known =
                stat.and_then(|stat| by_inode.get(&stat.inode).filter(|seen| seen.stat == stat)?.content);
            let payload = match (known, stat) {
                (Some(content), _) => Payload::file(content, false),
                (_, Some(stat))
                    if *kind == Kind::File
                        && stat.size > ALWAYS_HASHED_BYTES
                        && !sizes.contains(&stat.size) =>
                {
                    Payload::file(
                        Content { id: ObjectKind::Chunks.hash(path.as_bytes()), size: stat.size },
                        false,
                    )
                }
                _ => disk::read_payload(None, &file, *kind, None)?,
            };
            Ok(described(path, &payload, stat.map(|stat| stat.inode)))
        };
        let new = found.par_iter().map(describe).collect::<Result<Vec<_>>>()?;
        let inode = |it: &Missing| it.sighting.map(|seen| seen.stat.inode);
        let old: Vec<_> =
            missing.iter().map(|it| described(&it.path, &it.entry.payload, inode(it))).collect();
        let inference = infer::infer(&old, &new, &|side, at: usize| match side {
            Side::Missing => {
                missing[at].entry.payload.content().map_or(Ok(Vec::new()), |it| self.view.content(it))
            }
            Side::Found => {
                let file = disk::at(root, &found[at].path);
                std::fs::read(&file).map_err(Error::io("read", &file))
            }
        })?;
        Ok(Guess { found, inference })
    }

    /// Records the guessed moves, adds what else is untracked, and deletes what else is missing.
    pub(super) fn record_guess(&mut self, scan: &Scan, guess: &Guess) -> Result<Vec<Added>> {
        let moved =
            guess.inference.moves.iter().map(|&(missing, found)| (found, &scan.missing[missing].entry));
        let (added, placed) = self.track(&guess.found, &moved.collect(), Identity::Revive)?;
        for Missing { entry, .. } in scan.missing.iter().filter(|it| !placed.contains(&it.entry.site)) {
            if let Some(site) = entry.placed()
                && self.tree.find_branch(&site.branch)?.is_some()
            {
                self.tree.branch_mut(&site.branch)?.set(site.node, None)?;
            }
        }
        Ok(added)
    }
}
