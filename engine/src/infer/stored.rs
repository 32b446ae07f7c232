//! Stored elements as move inference sees them. To that, a submodule is a link to its commit.

use stemma_model::{Payload, RepoPath, Result, Store, codec};

use super::{Entry, EntryKind};

impl Entry {
    pub(crate) fn stored(path: &RepoPath, payload: &Payload) -> Self {
        let (kind, size, digest) = match payload {
            Payload::File { content, .. } => (EntryKind::File, content.size, *content.id.as_bytes()),
            _ if *payload == Payload::DIR => (EntryKind::Dir, 0, [0; 32]),
            _ => {
                let target = link_target(payload);
                (EntryKind::Symlink, target.len() as u64, blake3::hash(&target).into())
            }
        };
        Self { path: path.as_bytes().to_vec(), kind, size, digest, inode: None }
    }
}

pub(crate) fn stored_bytes(store: &Store, payload: &Payload) -> Result<Vec<u8>> {
    payload.content().map_or_else(|| Ok(link_target(payload)), |content| content.read(store))
}

fn link_target(payload: &Payload) -> Vec<u8> {
    if let Payload::Symlink { target } = payload {
        target.clone()
    } else {
        codec::encode(&payload.properties())
    }
}
