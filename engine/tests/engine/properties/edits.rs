//! Random edits, each made to a real branch and to the model's tree of it.

use std::collections::BTreeMap;

use stemma_engine::{Edit, Kind, RepoPath, Result};

use super::naive::{Element, Id, Tree};
use super::observe::{file_text, observe};
use super::steps::{BRANCHES, Deed, Step, choose};

/// Few enough that the sides often want the same one.
const NAMES: [&str; 4] = ["a", "b", "c", "d"];
const MAX_COPIED_INTO: usize = 24;

/// The text of a new file.
pub fn new_file(value: &str) -> String {
    file_text(&(0..3).map(|at| (format!("line{at}"), value.to_owned())).collect())
}

pub struct Editor<'a> {
    pub edit: &'a mut Edit,
    pub step: Step,
    /// The branch as the model has it.
    pub tree: Tree,
    /// A value that was never written before.
    pub token: String,
    /// A revision and the tree that it has: of this branch for a resurrection, and else of the other one.
    pub other: (u64, &'a Tree),
    /// What was done, in words.
    pub story: String,
}

impl Editor<'_> {
    /// Makes the edit, if the dice allow one, and checks it against the model. Returns the branch.
    pub fn run(&mut self) -> Tree {
        let made = match self.step.deed {
            Deed::Write => self.write(),
            Deed::SetProperty => self.set_property(),
            Deed::Create => self.create(),
            Deed::Move => self.relocate(),
            Deed::Swap => self.swap(),
            Deed::Remove => self.remove(),
            Deed::Resurrect => self.resurrect(),
            Deed::Copy => self.copy(),
            Deed::Nest => self.nest(),
            Deed::Unify => self.unify(),
            deed => unreachable!("{deed:?} is a merge"),
        };
        made.transpose().unwrap_or_else(|error| panic!("{}: {error}", self.story));
        let real = observe(self.edit, BRANCHES[self.step.on]);
        match self.step.deed {
            // The model cannot know new identities, only that the old ones stay.
            Deed::Create | Deed::Copy | Deed::Nest | Deed::Resurrect => {
                assert!(self.tree.0.iter().all(|(id, it)| real.0.get(id) == Some(it)), "{}", self.story);
            }
            Deed::Unify => {}
            _ => assert_eq!(real, self.tree, "{}", self.story),
        }
        real
    }

    fn path(&self, id: Id) -> String {
        format!("{}{}", BRANCHES[self.step.on], self.tree.path(id))
    }

    fn choose(&self, die: usize, suits: impl Fn(Id, &Element) -> bool) -> Option<Id> {
        choose(
            self.step.dice[die],
            self.tree.by_path().into_values().filter(|&id| suits(id, &self.tree.0[&id])),
        )
    }

    /// The branch that an element's place belongs to.
    fn home(&self, id: Id) -> Option<stemma_engine::NodeId> {
        self.tree.0[&id].parent?.0
    }

    /// A free name in a directory that suits, and its path.
    fn vacancy(&self, suits: impl Fn(Id) -> bool) -> Option<(Id, String, String)> {
        let dir = self.choose(1, |id, it| it.kind == Kind::Dir && suits(id))?;
        let is_free =
            |name: &&str| !self.tree.0.values().any(|it| it.parent == Some(dir) && it.name == *name);
        let name = choose(self.step.dice[2], NAMES.into_iter().filter(is_free))?;
        Some((dir, name.to_owned(), format!("{}/{name}", self.path(dir))))
    }

    fn values(&mut self, id: Id) -> &mut BTreeMap<String, String> {
        &mut self.tree.0.get_mut(&id).unwrap().values
    }

    fn write(&mut self) -> Option<Result<()>> {
        let id = self.choose(0, |_, it| it.kind != Kind::Dir)?;
        let (path, [_, part, novelty]) = (self.path(id), self.step.dice);
        // Now and then, both sides make the same change.
        let value = if novelty % 5 == 4 { "usual".to_owned() } else { self.token.clone() };
        self.story = format!("write {path} part {} = {value}", part % 4);
        Some(if self.tree.0[&id].kind == Kind::Symlink {
            self.values(id).insert("target".into(), value.clone());
            self.edit.symlink(path, value)
        } else if part % 4 == 3 {
            let executable = self.values(id)["executable"] == "false";
            self.values(id).insert("executable".into(), executable.to_string());
            self.edit.set_executable(path, executable)
        } else {
            self.values(id).insert(format!("line{}", part % 4), value);
            let text = file_text(self.values(id));
            self.edit.put(path, text.as_bytes())
        })
    }

    fn set_property(&mut self) -> Option<Result<()>> {
        let id = self.choose(0, |_, it| it.kind != Kind::Symlink)?;
        let key = format!("key{}", self.step.dice[1] % 2);
        let value = (self.step.dice[2] % 4 != 3).then(|| self.token.clone());
        self.story = format!("prop {} {key} = {value:?}", self.path(id));
        self.values(id).remove(&key);
        self.values(id).extend(value.clone().map(|value| (key.clone(), value)));
        Some(self.edit.set_property(self.path(id), &key, value.as_ref().map(String::as_bytes)))
    }

    fn create(&mut self) -> Option<Result<()>> {
        let (_, _, path) = self.vacancy(|_| true)?;
        let kind = ["dir", "dir", "file", "usual file", "symlink"][self.step.dice[0] % 5];
        self.story = format!("create {kind} {path}");
        Some(match kind {
            "dir" => self.edit.mkdir(path),
            "file" => self.edit.put(path, new_file(&self.token).as_bytes()),
            "usual file" => self.edit.put(path, new_file("usual").as_bytes()),
            _ => self.edit.symlink(path, &self.token),
        })
    }

    fn set_place(&mut self, id: Id, parent: Option<Id>, name: String) -> Result<()> {
        let from = self.path(id);
        self.tree.0.entry(id).and_modify(|it| (it.parent, it.name) = (parent, name));
        self.story += &format!("mv {from} {}; ", self.path(id));
        self.edit.mv(from, self.path(id))
    }

    fn relocate(&mut self) -> Option<Result<()>> {
        let id = self.choose(0, |_, it| it.parent.is_some())?;
        let (dir, name, path) =
            self.vacancy(|dir| dir.0 == self.home(id) && !self.tree.is_within(dir, id))?;
        let old = self.tree.0[&id].clone();
        let keeps_name = self.edit.kind(format!("{}/{}", self.path(dir), old.name)).unwrap().is_none();
        let name = if keeps_name && path.len() % 4 != 0 { old.name } else { name };
        Some(self.set_place(id, Some(dir), name))
    }

    /// Two elements trade places, even a directory and one that lies inside it.
    fn swap(&mut self) -> Option<Result<()>> {
        let a = self.choose(0, |_, it| it.parent.is_some())?;
        let b = self.choose(1, |b, it| {
            let can_hold = !self.tree.is_within(b, a) || (it.kind == Kind::Dir && !it.is_branch_root);
            it.parent.is_some() && self.home(a) == self.home(b) && !self.tree.is_within(a, b) && can_hold
        })?;
        let [first, second] = [a, b].map(|id| self.tree.0[&id].clone());
        // What held the inner one must go inside it, or it would hang from nothing.
        let holder = self
            .tree
            .0
            .keys()
            .copied()
            .find(|&id| self.tree.0[&id].parent == Some(a) && id != b && self.tree.is_within(b, id));
        let needs_room = self.tree.is_within(b, a);
        let name = holder.map_or(&second.name, |holder| &self.tree.0[&holder].name).clone();
        if needs_room && self.tree.0.values().any(|it| it.parent == Some(b) && it.name == name) {
            return None;
        }
        Some((|| {
            self.set_place(b, first.parent, "swapping".into())?;
            if let Some(holder) = holder {
                self.set_place(holder, Some(b), name)?;
            }
            self.set_place(a, second.parent.map(|dir| if dir == a { b } else { dir }), second.name)?;
            self.set_place(b, first.parent, first.name)
        })())
    }

    fn remove(&mut self) -> Option<Result<()>> {
        let id = self.choose(0, |_, it| it.parent.is_some())?;
        let path = self.path(id);
        self.story = format!("rm {path}");
        self.tree.remove(id);
        Some(self.edit.rm(path))
    }

    fn resurrect(&mut self) -> Option<Result<()>> {
        let (revision, past) = self.other;
        let dead = past.by_path().into_values().filter(|id| !self.tree.0.contains_key(id));
        let id = choose(self.step.dice[0], dead)?;
        let home = past.0[&id].parent?.0;
        let (_, _, to) = self.vacancy(|dir| dir.0 == home)?;
        let from = format!("{}{}@{revision}", BRANCHES[self.step.on], past.path(id));
        self.story = format!("resurrect {from} {to}");
        // It is refused if the element lives on under another id.
        let revived = self.edit.resurrect(from, Some(RepoPath::new(to.as_bytes()).unwrap())).ok()?;
        assert_eq!(revived.to_string(), to);
        assert!(self.edit.info(revived).unwrap().node_id <= id.1);
        Some(Ok(()))
    }

    fn copy(&mut self) -> Option<Result<()>> {
        let id = self.choose(0, |_, it| it.parent.is_some() && self.tree.0.len() < MAX_COPIED_INTO)?;
        let (from, (_, _, to)) = (self.path(id), self.vacancy(|dir| !self.tree.is_within(dir, id))?);
        self.story = format!("copy {from} {to}");
        Some(self.edit.copy_flattened(from, to))
    }

    fn nest(&mut self) -> Option<Result<()>> {
        let (_, _, to) = self.vacancy(|dir| dir.0.is_none() && self.tree.0.len() < MAX_COPIED_INTO)?;
        let source = self.choose(0, |_, it| it.is_branch_root)?;
        self.story = format!("nest {} {to}", self.path(source));
        Some(if source.0.is_none() {
            self.edit.mkbranch(to)
        } else {
            self.edit.branch(self.path(source), to)
        })
    }

    fn unify(&mut self) -> Option<Result<()>> {
        let id = self.choose(0, |_, it| !it.is_branch_root)?;
        let theirs = self.other.1;
        let is_alike =
            |other: &Id| *other != id && other.0 == id.0 && theirs.0[other].kind == self.tree.0[&id].kind;
        let other = choose(self.step.dice[1], theirs.by_path().into_values().filter(is_alike))?;
        let other = format!("{}{}", BRANCHES[self.step.from], theirs.path(other));
        self.story = format!("unify {} {other}", self.path(id));
        // It is refused if both are alive here and differ.
        self.edit.unify(self.path(id), other).ok().map(Ok)
    }
}
