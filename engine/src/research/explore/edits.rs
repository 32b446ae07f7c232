//! The generator's random edits.

use fastrand::Rng;
use stemma_model::{Kind, NodeId, RepoPath};

use super::generate::at;
use super::naive::{Element, Id, Tree};
use super::observe::{EXECUTABLE, LINES, file_text};
use super::world::World;
use crate::Location;
use crate::research::operation::Operation;

/// Few enough that the sides often want the same one.
const NAMES: [&str; 4] = ["a", "b", "c", "d"];
/// Nothing is copied on a branch that has this many elements.
const MAX_COPIED_INTO: usize = 24;

/// Chooses the operations of one revision, unless the branch has nothing that suits.
type RandomEdit = fn(&mut Editor<'_>) -> Option<Vec<Operation>>;

/// An edit that is listed twice is twice as likely.
pub(super) const EDITS: [RandomEdit; 14] = [
    write,
    write,
    write,
    set_property,
    create,
    create,
    relocate,
    relocate,
    relocate,
    swap,
    remove,
    resurrect,
    copy,
    nest,
];

/// The text of a new file.
pub(super) fn new_file(value: &str) -> Vec<u8> {
    file_text(&LINES.map(|key| (key.to_owned(), value.to_owned())).into()).into()
}

pub(super) struct Editor<'a> {
    pub dice: &'a mut Rng,
    pub world: &'a World,
    pub branch: &'a RepoPath,
    /// A value that was never written before.
    pub token: String,
}

impl<'a> Editor<'a> {
    fn tree(&self) -> &'a Tree {
        self.world.tree(self.branch)
    }

    fn path(&self, id: Id) -> Option<RepoPath> {
        at(self.branch, &self.tree().path(id))
    }

    fn choose(&mut self, suits: impl Fn(Id, &Element) -> bool) -> Option<Id> {
        let tree = self.tree();
        self.dice.choice(Vec::from_iter(tree.by_path().into_values().filter(|&id| suits(id, &tree.0[&id]))))
    }

    /// A free path in a directory that suits.
    fn vacancy(&mut self, suits: impl Fn(Id) -> bool) -> Option<RepoPath> {
        let dir = self.choose(|id, it| it.kind == Kind::Dir && suits(id))?;
        self.vacancy_in(dir)
    }

    fn vacancy_in(&mut self, dir: Id) -> Option<RepoPath> {
        let free = Vec::from_iter(NAMES.into_iter().filter(|name| is_free(self.tree(), dir, name)));
        at(&self.path(dir)?, &format!("/{}", self.dice.choice(free)?))
    }

    /// Declares an element to be one with another of its kind on the branch `from`.
    pub fn unify(&mut self, from: &RepoPath) -> Option<Vec<Operation>> {
        let (id, theirs) = (self.choose(|_, it| !it.is_branch_root)?, self.world.tree(from));
        let kind = self.tree().0[&id].kind;
        let is_alike = |other: &Id| *other != id && other.0 == id.0 && theirs.0[other].kind == kind;
        let other = self.dice.choice(Vec::from_iter(theirs.by_path().into_values().filter(is_alike)))?;
        Some(vec![Operation::Unify { path: self.path(id)?, other: at(from, &theirs.path(other))? }])
    }
}

fn is_free(tree: &Tree, dir: Id, name: &str) -> bool {
    !tree.0.values().any(|it| it.parent == Some(dir) && it.name == name)
}

/// The nested branch that an element's place belongs to.
fn home(tree: &Tree, id: Id) -> Option<NodeId> {
    tree.0[&id].parent?.0
}

fn write(editor: &mut Editor) -> Option<Vec<Operation>> {
    let id = editor.choose(|_, it| it.kind != Kind::Dir)?;
    let (path, Element { kind, values, .. }) = (editor.path(id)?, &editor.tree().0[&id]);
    // Now and then, both sides make the same change.
    let value = if editor.dice.u8(..5) == 0 { "usual".to_owned() } else { editor.token.clone() };
    Some(vec![match LINES.get(editor.dice.usize(..=LINES.len())) {
        _ if *kind == Kind::Symlink => Operation::Symlink { path, target: value.into() },
        None => Operation::SetExecutable { path, executable: values[EXECUTABLE] == "false" },
        Some(&line) => {
            let mut values = values.clone();
            values.insert(line.into(), value);
            Operation::Write { path, text: file_text(&values).into() }
        }
    }])
}

fn set_property(editor: &mut Editor) -> Option<Vec<Operation>> {
    let id = editor.choose(|_, it| it.kind != Kind::Symlink)?;
    let key = format!("key{}", editor.dice.u8(..2));
    let value = (editor.dice.u8(..4) != 0).then(|| editor.token.clone().into());
    Some(vec![Operation::SetProperty { path: editor.path(id)?, key, value }])
}

fn create(editor: &mut Editor) -> Option<Vec<Operation>> {
    let path = editor.vacancy(|_| true)?;
    Some(vec![match editor.dice.u8(..5) {
        0 | 1 => Operation::Mkdir(path),
        2 => Operation::Write { path, text: new_file(&editor.token) },
        3 => Operation::Write { path, text: new_file("usual") },
        _ => Operation::Symlink { path, target: editor.token.clone().into() },
    }])
}

fn relocate(editor: &mut Editor) -> Option<Vec<Operation>> {
    let (tree, id) = (editor.tree(), editor.choose(|_, it| it.parent.is_some())?);
    let dir = editor
        .choose(|dir, it| it.kind == Kind::Dir && dir.0 == home(tree, id) && !tree.is_within(dir, id))?;
    let name = &tree.0[&id].name;
    let keeps_name = is_free(tree, dir, name) && editor.dice.u8(..4) != 0;
    let to = if keeps_name { at(&editor.path(dir)?, &format!("/{name}")) } else { editor.vacancy_in(dir) };
    Some(vec![Operation::Move { from: editor.path(id)?, to: to? }])
}

/// Two elements trade places, even a directory and one that lies inside it.
fn swap(editor: &mut Editor) -> Option<Vec<Operation>> {
    let (tree, a) = (editor.tree(), editor.choose(|_, it| it.parent.is_some())?);
    let b = editor.choose(|b, it| {
        let can_hold = !tree.is_within(b, a) || (it.kind == Kind::Dir && !it.is_branch_root);
        it.parent.is_some() && home(tree, a) == home(tree, b) && !tree.is_within(a, b) && can_hold
    })?;
    let [first, second] = [a, b].map(|id| &tree.0[&id]);
    // What held the inner one must go inside it, or it would hang from nothing.
    let holder =
        tree.0.keys().copied().find(|&id| tree.0[&id].parent == Some(a) && id != b && tree.is_within(b, id));
    let name = holder.map_or(&second.name, |holder| &tree.0[&holder].name);
    if tree.is_within(b, a) && !is_free(tree, b, name) {
        return None;
    }
    let mut moves = vec![(b, first.parent, "swapping")];
    moves.extend(holder.map(|holder| (holder, Some(b), name.as_str())));
    moves.push((a, second.parent.map(|dir| if dir == a { b } else { dir }), &second.name));
    moves.push((b, first.parent, &first.name));
    let (mut moved, mut operations) = (tree.clone(), Vec::new());
    for (id, parent, name) in moves {
        let from = at(editor.branch, &moved.path(id))?;
        moved.0.entry(id).and_modify(|it| (it.parent, it.name) = (parent, name.into()));
        operations.push(Operation::Move { from, to: at(editor.branch, &moved.path(id))? });
    }
    Some(operations)
}

fn remove(editor: &mut Editor) -> Option<Vec<Operation>> {
    let id = editor.choose(|_, it| it.parent.is_some())?;
    Some(vec![Operation::Remove(editor.path(id)?)])
}

fn resurrect(editor: &mut Editor) -> Option<Vec<Operation>> {
    let version = editor.dice.choice(&editor.world.versions[editor.branch])?;
    let past = editor.world.history.tree(version.state);
    let dead = Vec::from_iter(past.by_path().into_values().filter(|id| !editor.tree().0.contains_key(id)));
    let id = editor.dice.choice(dead)?;
    let from = Location { path: at(editor.branch, &past.path(id))?, revision: Some(version.revision) };
    Some(vec![Operation::Resurrect { from, to: editor.vacancy(|dir| dir.0 == home(past, id))? }])
}

fn copy(editor: &mut Editor) -> Option<Vec<Operation>> {
    let tree = editor.tree();
    let id = editor.choose(|_, it| it.parent.is_some() && tree.0.len() < MAX_COPIED_INTO)?;
    Some(vec![Operation::Copy {
        from: editor.path(id)?,
        to: editor.vacancy(|dir| !tree.is_within(dir, id))?,
    }])
}

/// Founds a nested branch, or makes another of one that is there.
fn nest(editor: &mut Editor) -> Option<Vec<Operation>> {
    let has_room = editor.tree().0.len() < MAX_COPIED_INTO;
    let to = editor.vacancy(|dir| dir.0.is_none() && has_room)?;
    Some(vec![match editor.choose(|_, it| it.is_branch_root)? {
        (None, _) => Operation::Mkbranch(to),
        source => Operation::Branch { from: editor.path(source)?, to },
    }])
}
