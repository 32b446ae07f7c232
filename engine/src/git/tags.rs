//! Annotated and signed tags. A label names only a revision, so git's tag objects are kept beside it.
//!
//! They are the details of the revision that settles an import's refs. Its origin is named `git-tags:HASH`, so that
//! the index of origins finds it, on every replica.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use stemma_model::{Origin, RepoPath, codec, escape};

use super::objects::commit::id_line;
use super::objects::{Objects, Oid, Pack, Type};
use super::signing::Signature;
use crate::{Edit, Result, Snapshot};

const PREFIX: &str = "git-tags:";
const MAX_BLOB_BYTES: usize = 1 << 20;

/// The objects that lead from a tag's ref to its commit. A lightweight tag has none.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Annotation {
    /// The one that the ref names comes first.
    tags: Vec<ByteBuf>,
    /// What they lead to, if that is a file such as a public key, and not a commit.
    blob: Option<ByteBuf>,
}

/// By the tag's short name.
pub(super) type Annotations = BTreeMap<Vec<u8>, Annotation>;

impl Annotation {
    /// Reads a tag, unless it leads to a tree or to a large file.
    pub fn read(objects: &mut Objects, mut id: Oid) -> Result<Option<Self>> {
        let mut tags = Vec::new();
        while let Some(object) = objects.find(id)? {
            match (object.kind, id_line(&object.bytes, "object ")) {
                (Type::Commit, _) => return Ok(Some(Self { tags, blob: None })),
                (Type::Tag, Some((target, _))) => id = target,
                (Type::Blob, _) if object.bytes.len() <= MAX_BLOB_BYTES => {
                    return Ok(Some(Self { tags, blob: Some(object.bytes.into()) }));
                }
                _ => break,
            }
            tags.push(object.bytes.into());
        }
        Ok(None)
    }

    pub fn is_of_a_file(&self) -> bool {
        self.blob.is_some()
    }

    /// Adds the objects to a pack, and returns the one for the ref. Returns none unless they lead to `commit` or, if
    /// there is no such, to their file.
    pub fn write(&self, pack: &mut Pack, commit: Option<Oid>) -> Result<Option<Oid>> {
        let mut top = match (&self.blob, commit) {
            (Some(blob), None) => pack.add(Type::Blob, blob, None)?,
            (None, Some(commit)) => commit,
            _ => return Ok(None),
        };
        for tag in self.tags.iter().rev() {
            if id_line(tag, "object ").is_none_or(|(target, _)| target != top) {
                return Ok(None);
            }
            top = pack.add(Type::Tag, tag, None)?;
        }
        Ok(Some(top))
    }
}

/// Adds to a pack the objects that the tag `name` of `commit` was imported with or was signed as here, and returns the
/// one for the ref. A lightweight tag has none.
pub(super) fn write(
    view: &Snapshot,
    annotations: &Annotations,
    name: &[u8],
    commit: Oid,
    pack: &mut Pack,
) -> Result<Option<Oid>> {
    if let Some(imported) = annotations.get(name)
        && let Some(object) = imported.write(pack, Some(commit))?.filter(|&object| object != commit)
    {
        return Ok(Some(object));
    }
    Signature::of_tag(&view.store, name, commit)?.map(|it| pack.add(Type::Tag, &it.bytes, None)).transpose()
}

/// What each tag had when it was last imported.
pub(super) fn annotations(view: &Snapshot) -> Result<Annotations> {
    let mut revisions = view.history().with_origin_prefix(PREFIX)?;
    revisions.sort_by_key(|&(_, number)| number);
    let mut all = Annotations::new();
    for (_, number) in revisions {
        for value in view.stored(number)?.revision.origin.into_iter().flat_map(|it| it.details.into_values())
        {
            let (name, annotation): (ByteBuf, _) = codec::decode(&value)?;
            all.insert(name.into_vec(), annotation);
        }
    }
    Ok(all)
}

/// Makes a revision of the changes in `edit` and of those of the `annotations` that are news. Returns whether there
/// were any.
pub(super) fn record(edit: &mut Edit, message: &str, annotations: Annotations) -> Result<bool> {
    let kept = if annotations.is_empty() { Annotations::new() } else { self::annotations(edit)? };
    let mut details = BTreeMap::new();
    for (name, annotation) in annotations {
        if annotation != *kept.get(&name).unwrap_or(&Annotation::default()) {
            details.insert(escape(&name), codec::encode(&(ByteBuf::from(name), annotation)).into());
        }
    }
    if details.is_empty() {
        return Ok(edit.record_changes(message)?.is_some());
    }
    let name =
        format!("{PREFIX}{:.16}", blake3::hash(&codec::encode(&(edit.head.id, &details))).to_hex().as_str());
    edit.record(message, |revision| {
        revision.origin = Some(Origin { name, branch: RepoPath::ROOT, details })
    })?;
    Ok(true)
}
