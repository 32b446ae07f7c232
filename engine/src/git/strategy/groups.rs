//! The paths that stand or fall together.
//!
//! A file's old and new paths are one group, whether git or Stemma paired them, and so are the files that an edit left and
//! reached. A whole group gets git's result or Stemma's, so no edit is made twice or dropped between the two.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;
use foldhash::HashMap;
use petgraph::unionfind::UnionFind;
use stemma_merge::{Claim, Conflict, ConflictKind, FollowedEdit, Involved, Note};
use stemma_model::RepoPath;

use super::opinion::{File, Opinion};
use super::ort::{Merged, Message};
use super::{Context, Edits, GitPath};
use crate::Result;
use crate::git::objects::{Oid, Pack, Tree};

#[derive(Default)]
pub(super) struct Group<'a> {
    pub paths: BTreeSet<GitPath>,
    /// Whether git has a conflict there, and what it says.
    pub git_stops: bool,
    pub messages: Vec<&'a Message>,
    /// What Stemma finds there. The conflicts and notes include those of the directories above.
    pub files: Vec<&'a File>,
    pub conflicts: Vec<&'a Conflict>,
    pub followed: Vec<&'a FollowedEdit>,
    pub notes: Vec<&'a Note>,
}

/// The groups that have a `contested` path, or a warning.
pub(super) fn find<'a>(
    context: &mut Context,
    opinion: &'a Opinion,
    gits: &'a Merged,
    contested: &BTreeSet<GitPath>,
) -> Result<Vec<Group<'a>>> {
    let mut links = Vec::from_iter(contested.iter().map(|path| vec![path.clone()]));
    links.extend(opinion.files.iter().map(|file| file.paths.clone()));
    links.extend(opinion.followed.iter().map(|edit| vec![bytes(&edit.from), bytes(&edit.to)]));
    links.extend(opinion.conflicts.iter().map(files_in_conflict));
    links.extend(gits.messages.iter().map(|message| message.paths.clone()));
    links.extend(renames_in_conflicts(context, gits, contested)?);
    links.extend(renames_with_edits(context, gits, contested)?);
    let (mut groups, group_of) = connect(&links);

    for file in &opinion.files {
        groups[group_of[&file.paths[0]]].files.push(file);
    }
    for edit in &opinion.followed {
        groups[group_of[edit.to.as_bytes()]].followed.push(edit);
    }
    for message in &gits.messages {
        if let Some(path) = message.paths.first() {
            groups[group_of[path]].messages.push(message);
        }
    }
    for conflict in &opinion.conflicts {
        for group in at_or_below(&group_of, paths_of(&conflict.subject).chain([&conflict.path])) {
            groups[group].conflicts.push(conflict);
        }
    }
    for note in &opinion.notes {
        for group in at_or_below(&group_of, paths_in(note)) {
            groups[group].notes.push(note);
        }
    }
    // The name check can find fault with a file that only one side has changed.
    groups.retain(|group| !group.paths.is_disjoint(contested) || group.warnings().next().is_some());
    for group in &mut groups {
        group.git_stops = group.paths.iter().any(|path| gits.unmerged.contains_key(path))
            || group.messages.iter().any(|message| message.is_conflict());
    }
    Ok(groups)
}

impl<'a> Group<'a> {
    /// The conflict that one of its files is the subject of. One about the file's place comes before one about its content.
    pub fn conflict_of(&self, file: &File) -> Option<&'a Conflict> {
        let own = self.conflicts.iter().copied().filter(|it| file.nodes.contains(&it.subject.node_id));
        own.min_by_key(|conflict| is_about_content(conflict))
    }

    /// Whether Stemma has taken an edit from one file to another, cleanly or into a conflict. Its versions of those files
    /// then make sense only together, and none can be replaced by git's merge of that file.
    pub fn has_moved_text(&self) -> bool {
        let tells_of_moved_text = |conflict: &&Conflict| {
            matches!(conflict.kind, ConflictKind::Text | ConflictKind::EditDelete | ConflictKind::MoveDelete)
                && conflict.others.iter().any(|other| other.base.is_some())
        };
        !self.followed.is_empty() || self.conflicts.iter().any(tells_of_moved_text)
    }

    /// Whether git would move one of its files along with a directory.
    pub fn git_relocates(&self) -> bool {
        self.messages.iter().any(|message| message.kind.contains_str("directory rename"))
    }

    /// Whether Stemma would.
    pub fn is_relocated(&self) -> bool {
        self.files.iter().any(|file| file.is_relocated())
    }

    pub fn doubts(&self) -> impl Iterator<Item = &'a Note> {
        self.notes.iter().copied().filter(|note| matches!(note, Note::Doubted { .. }))
    }

    pub fn warnings(&self) -> impl Iterator<Item = &'a Note> {
        self.notes.iter().copied().filter(|note| note.is_warning())
    }

    /// Whether Stemma finds fault with a file whose lines merge.
    pub fn has_objection(&self) -> bool {
        self.conflicts.iter().any(|conflict| conflict.reason.is_some())
    }

    /// Whether it is just one file that one side added.
    pub fn is_new_file(&self) -> bool {
        matches!(self.files[..], [file] if matches!(file.input_paths(), [None, None, _] | [None, _, None]))
    }
}

/// git does not say which file it took a conflicted one to be renamed from, but the version in the base tells.
fn renames_in_conflicts(
    context: &mut Context,
    gits: &Merged,
    contested: &BTreeSet<GitPath>,
) -> Result<Vec<Vec<GitPath>>> {
    let mut in_base = HashMap::<_, Vec<_>>::default();
    for path in contested {
        for &tree in &context.request.base_trees {
            if let Some(version) = context.trees.file_at(tree, path)? {
                in_base.entry(version).or_default().push(path.clone());
            }
        }
    }
    let mut links = Vec::new();
    for (path, [base, ..]) in &gits.unmerged {
        if let Some(sources) = base.and_then(|base| in_base.get(&base)).filter(|it| !it.contains(path)) {
            links.push([sources, std::slice::from_ref(path)].concat());
        }
    }
    Ok(links)
}

/// Nor does git say where an edit came from that it has cleanly carried to a renamed file.
fn renames_with_edits(
    context: &mut Context,
    gits: &Merged,
    contested: &BTreeSet<GitPath>,
) -> Result<Vec<Vec<GitPath>>> {
    let ([ours, theirs], mut links) = (context.request.side_trees(), Vec::new());
    for (&base, [mover, editor]) in
        context.request.base_trees.iter().flat_map(|base| [(base, [ours, theirs]), (base, [theirs, ours])])
    {
        let (mut sources, mut receivers) = (Vec::new(), Vec::new());
        for path in contested {
            let [was, moved, edited, merged] =
                [base, mover, editor, gits.tree].map(|tree| context.trees.file_at(tree, path));
            match (was?, moved?, edited?) {
                (Some(was), None, Some(edited)) if was != edited => sources.push(path.clone()),
                (None, moved @ Some(_), _) if merged? != moved => receivers.push(path.clone()),
                _ => {}
            }
        }
        match (sources.len(), receivers.len()) {
            (0, _) | (_, 0) => {}
            (1, 1) if !gits.unmerged.contains_key(&sources[0]) => links.push([sources, receivers].concat()),
            _ => links.extend(renames_among(context, [base, mover], &[sources, receivers].concat())?),
        }
    }
    Ok(links)
}

/// The old and the new path of each rename that git finds among some `paths`, from one tree to another.
fn renames_among(context: &mut Context, trees: [Oid; 2], paths: &[GitPath]) -> Result<Vec<Vec<GitPath>>> {
    // Trees of just these paths can be of any size, which a list of arguments cannot.
    let mut pack = Pack::new(context.git.format)?;
    let mut arguments =
        Vec::from(["-r", "-z", "-M", "-l0", "--name-status", "--diff-filter=R"].map(String::from));
    for tree in trees {
        let files = paths.iter().map(|path| Ok((path.clone(), context.trees.file_at(tree, path)?)));
        let files = files.collect::<Result<Edits>>()?;
        arguments.push(Tree::with_edits(None, &files, &mut context.trees.objects, &mut pack)?.to_string());
    }
    pack.send(context.git)?;
    let listing = context.git.ask("diff-tree", &arguments, b"")?;
    let fields = Vec::from_iter(listing.split_str("\0"));
    Ok(fields.chunks_exact(3).map(|rename| vec![rename[1].to_vec(), rename[2].to_vec()]).collect())
}

/// Joins the lists that share a path. Returns the groups in the order of their paths, and each path's group.
fn connect<'a>(links: &[Vec<GitPath>]) -> (Vec<Group<'a>>, BTreeMap<GitPath, usize>) {
    let paths = BTreeSet::from_iter(links.iter().flatten());
    let numbers: HashMap<&GitPath, usize> = paths.iter().copied().zip(0..).collect();
    let mut sets = UnionFind::new(paths.len());
    for pair in links.iter().flat_map(|link| link.windows(2)) {
        sets.union(numbers[&pair[0]], numbers[&pair[1]]);
    }
    let (mut groups, mut group_of, mut by_set) = (Vec::<Group>::new(), BTreeMap::new(), HashMap::default());
    for path in paths {
        let group = *by_set.entry(sets.find_mut(numbers[path])).or_insert_with(|| {
            groups.push(Group::default());
            groups.len() - 1
        });
        groups[group].paths.insert(path.clone());
        group_of.insert(path.clone(), group);
    }
    (groups, group_of)
}

/// The groups that have a path at or below one of `tops`.
fn at_or_below<'a>(
    group_of: &BTreeMap<GitPath, usize>,
    tops: impl IntoIterator<Item = &'a RepoPath>,
) -> BTreeSet<usize> {
    let mut found = BTreeSet::new();
    for top in tops {
        let inside = if top.is_root() { Vec::new() } else { [top.as_bytes(), b"/"].concat() };
        let below = group_of.range(inside.clone()..).take_while(|(path, _)| path.starts_with(&inside));
        found.extend(below.map(|(_, group)| group).chain(group_of.get(top.as_bytes())));
    }
    found
}

fn bytes(path: &RepoPath) -> GitPath {
    path.as_bytes().to_vec()
}

fn paths_of(element: &Involved) -> impl Iterator<Item = &RepoPath> {
    [&element.base, &element.ours, &element.theirs].into_iter().flatten().map(|version| &version.path)
}

fn files_in_conflict(conflict: &Conflict) -> Vec<GitPath> {
    let files = conflict.others.iter().chain([&conflict.subject]).filter(|element| !is_directory(element));
    files.flat_map(paths_of).map(bytes).collect()
}

pub(super) fn is_directory(element: &Involved) -> bool {
    [&element.base, &element.ours, &element.theirs]
        .into_iter()
        .flatten()
        .any(|it| it.element.payload.is_dir())
}

/// Whether a conflict is about what a file holds, and not about which file it is or where it belongs. git knows
/// nothing of one that has a reason beyond the lines.
pub(super) fn is_about_content(conflict: &Conflict) -> bool {
    let names_candidates = conflict.others.first().is_some_and(|other| other.base.is_none());
    matches!(conflict.kind, ConflictKind::Text | ConflictKind::Property)
        && !names_candidates
        && conflict.reason.is_none()
}

/// The files or directories that a guess or a note on an outline is about.
pub(super) fn paths_in(note: &Note) -> Vec<&RepoPath> {
    let claim = match note {
        Note::Assumed { claim, .. } | Note::Doubted { claim, .. } => claim,
        Note::SettledByOutline { path, .. }
        | Note::OutlineVetoed { path, .. }
        | Note::BrokenName { path, .. }
        | Note::RetitledSection { path, .. } => {
            return vec![path];
        }
        _ => return Vec::new(),
    };
    match claim {
        Claim::SameElement { ours, theirs, .. } => vec![ours, theirs],
        Claim::Moved { from, to, .. }
        | Claim::MovedText { from, to, .. }
        | Claim::MovedDeclaration { from, to, .. } => vec![from, to],
        _ => Vec::new(),
    }
}
