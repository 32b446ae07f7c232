//! A state as git sees it: files, symlinks and submodules at paths, without identities or properties.

use std::collections::BTreeMap;

use stemma_model::{Payload, RepoPath, StateId, Store};

use super::details::SUBMODULE;
use super::objects::Oid;
use crate::Result;
use crate::snapshot::by_path::{self, Sides};

/// What each of some paths comes to hold.
pub(super) type Changes = BTreeMap<RepoPath, Option<Payload>>;

/// What git keeps of a payload. Of a plain directory, that is nothing.
pub(super) fn in_git(store: &Store, payload: &Payload) -> Result<Option<Payload>> {
    Ok(match payload {
        Payload::File { content, executable, .. } => Some(Payload::file(*content, *executable)),
        Payload::Symlink { .. } => Some(payload.clone()),
        _ => submodule(store, payload)?.map(|_| payload.clone()),
    })
}

/// The commit of the submodule that a directory stands for, if it does.
pub(super) fn submodule(store: &Store, dir: &Payload) -> Result<Option<Oid>> {
    Ok(dir.properties().load(store)?.get(SUBMODULE).and_then(Oid::parse))
}

/// The paths at which git sees two states differ. No `old` state stands for an empty one.
pub(super) fn differences(
    store: &Store,
    old: Option<StateId>,
    new: StateId,
) -> Result<BTreeMap<RepoPath, Sides>> {
    let mut found = BTreeMap::new();
    for (path, sides) in by_path::differences(store, old, new)? {
        let [old, new] = sides.map(|side| side.map_or(Ok(None), |payload| in_git(store, &payload)));
        let sides = [old?, new?];
        if sides[0] != sides[1] && !path.is_root() {
            found.insert(path, sides);
        }
    }
    Ok(found)
}

/// What a commit that leads from `old` to `new` does.
pub(super) fn changes(store: &Store, old: Option<StateId>, new: StateId) -> Result<Changes> {
    Ok(differences(store, old, new)?.into_iter().map(|(path, [_, new])| (path, new)).collect())
}

/// A path, quoted as a string is in C if it has to be.
pub(super) fn quoted(path: &RepoPath) -> Vec<u8> {
    let bytes = path.as_bytes();
    let is_text = str::from_utf8(bytes).is_ok();
    let needs_escape =
        |byte: u8| byte.is_ascii_control() || matches!(byte, b'"' | b'\\') || !(is_text || byte.is_ascii());
    if !bytes.iter().any(|&byte| byte == b' ' || needs_escape(byte)) {
        return bytes.to_vec();
    }
    let escaped = |&byte: &u8| if needs_escape(byte) { format!("\\{byte:03o}").into() } else { vec![byte] };
    [b'"'].into_iter().chain(bytes.iter().flat_map(escaped)).chain([b'"']).collect()
}
