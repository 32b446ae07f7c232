//! A writer's replica may be faulty, so a valid signature excuses nothing.

use stemma_model::{
    Branch, BranchState, Charter, Content, Element, ElementChange, FamilyId, IdSource, Label, Name, NodeId,
    ObjectKind, Payload, Registry, RepoPath, Setting, Writer, limits,
};

use super::*;

#[track_caller]
fn is_refused(because: &str, change: impl FnOnce(&Transaction, &mut Revision) -> Result<()>) {
    let (forger, receiver) = pair();
    forge(&forger, change);
    let error = refused(&forger, &receiver);
    assert!(matches!(&error, SyncError::Invalid(why) if why.contains(because)), "{error}");
}

/// Has a revision add elements to the top-level branch, as `add` makes them.
#[track_caller]
fn top_is_refused(because: &str, add: impl FnOnce(&mut Branch, &mut IdSource) -> Result<()>) {
    is_refused(because, |txn, revision| {
        let (mut top, mut ids) = (Branch::open(txn, revision.root)?, IdSource::random());
        add(&mut top, &mut ids)?;
        revision.root = top.publish(ids.txn())?;
        Ok(())
    });
}

#[track_caller]
fn setting_is_refused(because: &str, key: &str, setting: Option<Setting>) {
    is_refused(because, |txn, revision| {
        let mut registry = Registry::open(txn, revision.registry);
        registry.set(key, setting.as_ref())?;
        revision.registry = registry.save()?;
        Ok(())
    });
}

fn element(parent: NodeId, name: &str, payload: Payload) -> Option<Element> {
    Some(Element::new(parent, Name::new(name).unwrap(), payload))
}

#[test]
fn a_branch_that_is_not_a_tree_is_refused() {
    top_is_refused("does not hang from the root", |top, ids| {
        let (a, b) = (ids.next_node(), ids.next_node());
        top.set(a, element(b, "a", Payload::DIR))?;
        Ok(top.set(b, element(a, "b", Payload::DIR))?)
    });
    top_is_refused("do not follow from its elements", |top, ids| {
        let node = ids.next_node();
        // Applying a change from the wrong old element leaves the map of children behind.
        let old = element(NodeId::ROOT, "x", Payload::Symlink { target: b"y".into() });
        top.set(node, element(NodeId::ROOT, "stale", Payload::DIR))?;
        let gone = ElementChange { node, old, new: None };
        Ok(top.apply(&gone)?)
    });
}

#[test]
fn a_file_with_the_wrong_size_is_refused() {
    top_is_refused("recorded size", |top, ids| {
        let content = Content { size: 99, ..Content::from_bytes(top.store(), b"short", None)? };
        Ok(top.set(ids.next_node(), element(NodeId::ROOT, "f", Payload::file(content, false)))?)
    });
}

#[test]
fn a_branch_outside_its_familys_place_is_refused() {
    top_is_refused("nest uniformly", |top, ids| {
        let root = ids.next_node();
        let family = FamilyId::TOP.nested(root).nested(root);
        let state = Branch::found(top.store(), family, root, Payload::DIR)?.publish(ids.txn())?;
        Ok(top.set(ids.next_node(), element(NodeId::ROOT, "x", Payload::branch_point(state)))?)
    });
}

#[test]
fn branches_nested_too_deeply_are_refused() {
    top_is_refused("nesting of branches", |top, ids| {
        let root = ids.next_node();
        let families = std::iter::successors(Some(FamilyId::TOP), |family| Some(family.nested(root)));
        let families: Vec<_> = families.skip(1).take(limits::BRANCH_NESTING + 1).collect();
        let mut inner = Payload::DIR;
        for family in families.into_iter().rev() {
            let mut branch = Branch::found(top.store(), family, root, Payload::DIR)?;
            branch.set(ids.next_node(), element(root, "x", inner))?;
            inner = Payload::branch_point(branch.publish(ids.txn())?);
        }
        Ok(top.set(ids.next_node(), element(NodeId::ROOT, "x", inner))?)
    });
}

#[test]
fn a_tree_that_is_a_draft_or_foreign_or_cut_off_from_its_parent_is_refused() {
    is_refused("draft", |txn, revision| {
        let state = BranchState { txn: None, ..BranchState::load(txn, revision.root)? };
        revision.root = txn.save(ObjectKind::State, &state, None)?.into();
        Ok(())
    });
    is_refused("not rooted at the repository's root", |txn, revision| {
        let top = Branch::open(txn, revision.root)?;
        revision.root = top.element(top.branch_points()?[0])?.payload.states()[0];
        Ok(())
    });
    is_refused("does not follow on", |txn, revision| {
        revision.root = BranchState::load(txn, revision.root)?.parents[0];
        Ok(())
    });
}

#[test]
fn a_second_first_revision_and_an_overlong_message_are_refused() {
    is_refused("another repository", |_, revision| {
        revision.parents.clear();
        Ok(())
    });
    is_refused("length of a message", |_, revision| {
        revision.message = "x".repeat(limits::MESSAGE_BYTES + 1);
        Ok(())
    });
}

#[test]
fn not_even_the_owner_changes_the_identity_or_misfiles_a_setting() {
    let charter = Charter { name: Name::new("other").unwrap(), owner: WriterKey::generate().public() };
    setting_is_refused("may not set 'identity'", "identity", Some(Setting::Charter(charter)));
    setting_is_refused("no identity", "identity", None);
    let writer = Writer { version: 0, removed: false, name: String::new() };
    setting_is_refused("may not set 'label/x'", "label/x", Some(Setting::Writer(writer)));
    let label = Label { revision: RevisionId::from_bytes([1; 32]), branch: RepoPath::ROOT };
    setting_is_refused("has not arrived", "label/x", Some(Setting::Label(label)));
}

#[test]
fn an_object_that_is_present_but_was_never_checked_is_checked() {
    let (forger, receiver) = pair();
    let broken = |txn: &Transaction, revision: &mut Revision| {
        let (mut top, mut ids) = (Branch::open(txn, revision.root)?, IdSource::derived(1, b""));
        top.set(ids.next_node(), element(ids.next_node(), "orphan", Payload::DIR))?;
        revision.root = top.publish(ids.txn())?;
        Ok(())
    };
    let mut scratch = receiver.snapshot().unwrap().head.revision;
    let txn = receiver.database.write().unwrap();
    broken(&txn, &mut scratch).unwrap();
    txn.commit().unwrap();
    forge(&forger, broken);
    assert!(matches!(refused(&forger, &receiver), SyncError::Invalid(_)));
}

#[test]
fn a_revision_is_refused_while_any_of_its_content_is_held_back() {
    let (here, there) = pair();
    put(&here, "trunk/new", "text");
    let error = sync_through(&here, &there, Direction::Push, |there, mut request| {
        if let Request::Accept { parcels, .. } = &mut request {
            parcels.retain(|parcel| parcel.object.kind != ObjectKind::Blob);
        }
        Ok(respond(there, request))
    });
    assert!(error.unwrap_err().to_string().contains("is missing"));
    assert_eq!(count(&there), 2);
}

#[test]
fn an_unrelated_repository_is_refused_by_name() {
    let error = try_sync(&origin(), &origin(), Direction::Both).unwrap_err();
    assert!(error.to_string().contains("the repository 'memory', which is unrelated"), "{error}");
}
