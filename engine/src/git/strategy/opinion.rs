//! Stemma's own merge of the related paths, made in memory and told by paths.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use stemma_merge::{Conflict, FollowedEdit, Note, Operation, Outcome, merge};
use stemma_model::{Branch, Content, History, NodeId, Payload, Store};

use super::related::Related;
use super::request::Task;
use super::{Context, Edits, GitPath, Stages, Version};
use crate::git::Imported;
use crate::git::import::layout::Line;
use crate::git::import::{Importer, Plan, Selection, Step};
use crate::git::objects::tree::Mode;
use crate::git::objects::{Oid, Pack, Tree, Type};
use crate::merging::merge_options;
use crate::{Edit, Repository, Result, Silent};

pub(super) struct Opinion {
    pub files: Vec<File>,
    pub conflicts: Vec<Conflict>,
    pub followed: Vec<FollowedEdit>,
    pub notes: Vec<Note>,
    store: Store,
}

/// One file or symlink, wherever it is.
#[derive(Default)]
pub(super) struct File {
    /// Its path and what it holds in the base, on our side and on theirs.
    pub inputs: [Option<(GitPath, Payload)>; 3],
    pub result: Option<(GitPath, Payload)>,
    /// Each path that it has in any of those.
    pub paths: Vec<GitPath>,
    /// Each id that it has in any of those.
    pub nodes: Vec<NodeId>,
    /// Whether the sides' ancestors disagree about it, so that its version in the base counts for nothing.
    pub is_undecided: bool,
}

/// Gives git's ids for what the files hold.
pub(super) struct Blobs {
    /// The import. It is never committed, since nothing outlasts the merge.
    edit: Edit,
    known: HashMap<Content, Oid>,
    /// The blobs that git does not have yet.
    pack: Pack,
}

impl Opinion {
    pub fn of(context: &mut Context, related: &mut Related) -> Result<(Self, Blobs)> {
        let (git, request) = (context.git, context.request);
        let traced = Selection::of(related.traced.iter().cloned());
        let history = related.window.history(context, &traced, !related.shown.is_subset(&related.traced))?;
        let plan = Plan {
            lines: vec![(Line::Trunk, request.theirs)],
            steps: history.into_iter().map(|(commit, parents)| Step { commit, parents, line: 0 }).collect(),
            only: Some(Selection::of(related.traced.union(&related.shown).cloned())),
            is_downloaded: context.offline.is_none(),
            unread: related.not_worth_downloading(context)?,
            ..Plan::default()
        };
        let edit = Repository::in_memory()?.begin()?;
        let mut importer = Importer::new(git, &plan, &edit)?;
        let edit = importer.import_all(edit, &Silent)?;

        let state = |commit| importer.state_of(&edit, commit);
        let (ours, to) = (state(related.window.ours)?, state(request.theirs)?);
        let operation = match request.task {
            Task::Merge(_) => Operation::Merge { source: to, base: None },
            Task::Pick(from) => Operation::Pick { from: from.map(state).transpose()?, to },
            Task::Apply(from) => Operation::Apply { from: state(from)?, to },
        };
        let store = &edit.store;
        let mut options = merge_options();
        options.refinements.by_syntax = request.by_syntax;
        let outcome = merge(store, ours, operation, None, &options)?;
        let mut files = match &outcome.compared {
            Some([base, theirs]) => {
                files([base, &Branch::open(store, ours)?, theirs], &Branch::open(store, outcome.state)?)?
            }
            None => Vec::new(),
        };
        let undecided = HashSet::from_iter(&outcome.undecided);
        for file in &mut files {
            file.is_undecided = file.nodes.iter().any(|node| undecided.contains(node));
        }
        let known = importer.blobs.stored.iter().map(|(&id, &content)| (content, id)).collect();
        let Outcome { conflicts, followed, notes, .. } = outcome;
        let opinion = Self { files, conflicts, followed, notes, store: store.clone() };
        Ok((opinion, Blobs { edit, known, pack: Pack::new(git.format)? }))
    }

    /// A note in words, with commits called as a git user knows them.
    pub fn tell(&self, note: &Note) -> String {
        let name = |revision: u64| {
            let imported = History(&self.store).by_number(revision).ok().and_then(Imported::of);
            imported.map_or_else(|| "a commit".into(), |it| format!("{:.12}", it.commit()))
        };
        let remedy = note.reversal().map(|it| format!("; `git revert {}` brings it back", name(it)));
        let label = if note.is_warning() { "warning: " } else { "" };
        format!("{label}{}{}", note.told(&name), remedy.unwrap_or_default())
    }
}

fn files(inputs: [&Branch; 3], result: &Branch) -> Result<Vec<File>> {
    let mut files = BTreeMap::<NodeId, File>::new();
    for (column, branch) in inputs.into_iter().chain([result]).enumerate() {
        for (node, element) in branch.subtree(branch.root())? {
            if element.payload.is_dir() {
                continue;
            }
            let file = files.entry(result.canonical(node)?).or_default();
            let path = branch.path_of(node)?.as_bytes().to_vec();
            if !file.paths.contains(&path) {
                file.paths.push(path.clone());
            }
            file.nodes.push(node);
            *file.inputs.get_mut(column).unwrap_or(&mut file.result) = Some((path, element.payload));
        }
    }
    Ok(files.into_values().collect())
}

impl File {
    /// Its path in the base, on our side and on theirs.
    pub fn input_paths(&self) -> [Option<&GitPath>; 3] {
        self.inputs.each_ref().map(|input| input.as_ref().map(|(path, _)| path))
    }

    /// Whether both sides changed what it holds, each in its own way.
    pub fn needs_merging(&self) -> bool {
        let [base, ours, theirs] =
            self.inputs.each_ref().map(|input| input.as_ref().map(|(_, payload)| payload));
        self.result.is_some()
            && ours.is_some()
            && theirs.is_some()
            && ours != theirs
            && ours != base
            && theirs != base
    }

    /// Whether the merge puts it where neither side has it, as when it follows its directory.
    pub fn is_relocated(&self) -> bool {
        self.result.as_ref().is_some_and(|(path, _)| !self.input_paths()[1..].contains(&Some(path)))
    }
}

impl Blobs {
    /// Gives git the blobs so far, and some trees that may have them. Each is an old tree, or none, with edits.
    pub fn write_trees<const N: usize>(
        &mut self,
        context: &mut Context,
        trees: [(Option<Oid>, &Edits); N],
    ) -> Result<[Oid; N]> {
        let mut pack = std::mem::replace(&mut self.pack, Pack::new(context.git.format)?);
        let mut ids = [context.request.our_tree; N];
        for (id, (old, edits)) in ids.iter_mut().zip(trees) {
            *id = Tree::with_edits(old, edits, &mut context.trees.objects, &mut pack)?;
        }
        pack.send(context.git)?;
        Ok(ids)
    }

    pub fn version(&mut self, payload: &Payload) -> Result<Version> {
        Ok(match payload {
            Payload::File { content, executable, .. } => {
                if !self.known.contains_key(content) {
                    self.known.insert(*content, self.pack.add_content(&self.edit.store, *content)?);
                }
                (if *executable { Mode::Executable } else { Mode::File }, self.known[content])
            }
            Payload::Symlink { target } => (Mode::Symlink, self.pack.add(Type::Blob, target, None)?),
            _ => unreachable!("a `File` is never a directory, and an import makes no nested branch"),
        })
    }

    pub fn stages(&mut self, file: &File) -> Result<Stages> {
        let mut stages = Stages::default();
        for (stage, input) in stages.iter_mut().zip(&file.inputs) {
            *stage = input.as_ref().map(|(_, payload)| self.version(payload)).transpose()?;
        }
        Ok(stages)
    }
}
