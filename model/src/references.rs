//! What each kind of object refers to: the edges that `sync`, `gc` and `verify` follow.

use crate::codec::decode_canonical;
use crate::element::StoredProperties;
use crate::map::Node;
use crate::{
    BranchState, Element, Error, ObjectId, ObjectKind, Result, Revision, Setting, Signed, SuperCommit,
};

/// The objects that this one refers to, each with the kind that it must be.
///
/// Fails unless `bytes` are the canonical encoding of an object of this `kind`.
pub fn references(kind: ObjectKind, bytes: &[u8]) -> Result<Vec<(ObjectKind, ObjectId)>> {
    use ObjectKind as K;
    let mut found = Vec::new();
    let mut add = |kind, id: Option<ObjectId>| found.extend(id.map(|id| (kind, id)));
    match kind {
        K::Blob => {}
        K::Properties => drop(decode_canonical::<StoredProperties>(bytes)?),
        K::Chunks => {
            decode_canonical::<Vec<ObjectId>>(bytes)?.into_iter().for_each(|id| add(K::Blob, Some(id)))
        }
        K::Elements | K::Links | K::Registry => match canonical_node(bytes)? {
            Node::Fork(fork) => fork.children.iter().for_each(|(_, child)| add(kind, Some(child.id))),
            Node::Leaf(entries) if kind == K::Elements => {
                for (_, value) in entries {
                    let Element { payload, .. } = decode_canonical(value)?;
                    payload.content().into_iter().for_each(|it| add(it.object_kind(), Some(it.id)));
                    add(K::Properties, payload.properties().0);
                    payload.states().iter().for_each(|&state| add(K::State, Some(state.into())));
                }
            }
            Node::Leaf(entries) if kind == K::Registry => {
                for (_, value) in entries {
                    if let Setting::Label(label) = decode_canonical(value)? {
                        add(K::Revision, Some(label.revision.into()));
                    }
                }
            }
            Node::Leaf(_) => {}
        },
        K::State => {
            let state: BranchState = decode_canonical(bytes)?;
            add(K::Elements, state.elements);
            [state.children, state.branch_points, state.aliases].into_iter().for_each(|id| add(K::Links, id));
            state.predecessors().for_each(|id| add(K::State, Some(id.into())));
        }
        K::Revision => {
            let revision = decode_canonical::<Signed<Revision>>(bytes)?.body;
            add(K::State, Some(revision.root.into()));
            add(K::Registry, revision.registry);
            let sources = revision.copies.iter().map(|copy| copy.from_revision);
            revision.parents.into_iter().chain(sources).for_each(|id| add(K::Revision, Some(id.into())));
        }
        K::SuperCommit => {
            let commit = decode_canonical::<Signed<SuperCommit>>(bytes)?.body;
            add(K::Revision, Some(commit.head.into()));
            commit.parents.into_iter().for_each(|id| add(K::SuperCommit, Some(id)));
        }
    }
    Ok(found)
}

/// Fails as [`references`] does. The elements that a leaf shares with the `valid` one need no second look.
pub(crate) fn check_encoding(kind: ObjectKind, bytes: &[u8], valid: Option<&[u8]>) -> Result<()> {
    if !matches!(kind, ObjectKind::Elements | ObjectKind::Links) {
        return references(kind, bytes).map(drop);
    }
    let (Node::Leaf(entries), ObjectKind::Elements) = (canonical_node(bytes)?, kind) else { return Ok(()) };
    let known = match valid.map(Node::decode) {
        Some(Ok(Node::Leaf(known))) => known,
        _ => Vec::new(),
    };
    let mut known = known.into_iter().peekable();
    for entry in entries {
        while known.next_if(|(key, _)| *key < entry.0).is_some() {}
        if known.next_if_eq(&entry).is_none() {
            decode_canonical::<Element>(entry.1)?;
        }
    }
    Ok(())
}

fn canonical_node(bytes: &[u8]) -> Result<Node<'_>> {
    let node = Node::decode(bytes)?;
    if node.encode() == bytes { Ok(node) } else { Err(Error::damaged("a value is not encoded canonically")) }
}
