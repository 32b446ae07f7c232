//! Files and symlinks whose bytes did not change.

use foldhash::{HashMap, HashSet};

use super::EntryKind;
use super::pairing::{Best, Group, Pair, Pairing};
use super::tree::{Node, Place, split_last};

/// The free files and symlinks, grouped by content that occurs on both sides.
pub(super) fn classes(pairing: &Pairing) -> Vec<Group> {
    pairing.split(&pairing.free(|node| !node.is_dir()), |node, _| content_key(node))
}

/// The leading integer settles nearly every comparison without following the reference.
fn content_key<'a>(node: &Node<'a>) -> Option<(u64, EntryKind, &'a [u8; 32])> {
    Some((u64::from_le_bytes(*node.entry.digest.first_chunk()?), node.entry.kind, &node.entry.digest))
}

fn is_empty(pairing: &Pairing, class: &Group) -> bool {
    pairing.missing[class.missing[0]].is_empty_file()
}

/// Pairs content that is not empty and occurs exactly once on each side.
pub(super) fn pair_unique(pairing: &mut Pairing) {
    let files = pairing.free(|node| !node.is_dir() && node.has_content);
    for (m, f) in pairing.unique(&files, |node, _| content_key(node)) {
        pairing.join(m, f);
    }
}

/// The likeliest pairs among repeated content that kept its name.
///
/// A hint pairs nothing by itself. It is evidence about the two directories, which is all the evidence
/// there is when they hold only boilerplate.
pub(super) fn hints(pairing: &Pairing, classes: &[Group]) -> Vec<Pair> {
    let parent_inode = |node: &Node, tree: &[Node]| match node.parent {
        Place::Listed(parent) => tree[parent].entry.inode,
        Place::Kept(_) => None,
    };
    let mut offers = Vec::new();
    for class in classes.iter().filter(|class| !is_empty(pairing, class)) {
        // Two inodes that both match outweigh the names of directories, and one does not.
        let both_inodes = |node: &Node, tree: &[Node]| node.entry.inode.zip(parent_inode(node, tree));
        offers.extend(pairing.unique(class, |node, tree| Some((node.name, both_inodes(node, tree)?))));
        offers.extend(by_path_ending(pairing, class));
        offers.extend(pairing.unique(class, |node, tree| Some((node.name, parent_inode(node, tree)?))));
    }
    let (mut missing, mut found) = (HashSet::default(), HashSet::default());
    offers.retain(|&(m, f)| !missing.contains(&m) && found.insert(f) && missing.insert(m));
    offers
}

/// The members that have the same name and, among their namesakes, alone share some ending of their path.
pub(super) fn by_path_ending(pairing: &Pairing, group: &Group) -> Vec<Pair> {
    /// The component before the last `skip` bytes, which are whole components with their separators.
    fn component<'a>(node: &Node<'a>, skip: usize) -> Option<&'a [u8]> {
        let path = &node.entry.path;
        Some(split_last(&path[..path.len().checked_sub(skip)?]).1)
    }
    let mut pairs = Vec::new();
    let mut work = vec![(group.clone(), 0)];
    while let Some((group, skip)) = work.pop() {
        for part in pairing.split(&group, |node, _| component(node, skip)) {
            if let Some(pair) = part.only_pair() {
                pairs.push(pair);
            } else if let Some(name) = component(&pairing.missing[part.missing[0]], skip) {
                work.push((part, skip + name.len() + 1));
            }
        }
    }
    pairs
}

/// Pairs repeated and empty content where its directory says which is which.
pub(super) fn pair_through_directories(pairing: &mut Pairing) {
    follow_neighbours(pairing);
    pair_renamed_in_place(pairing);
}

/// Pairs a file with its identical namesake in the directory to which most of its neighbours went.
fn follow_neighbours(pairing: &mut Pairing) {
    let classes = classes(pairing);
    if classes.is_empty() {
        return;
    }
    let hints: HashSet<Pair> = hints(pairing, &classes).into_iter().collect();
    let mut traffic: HashMap<(Place, Place), usize> = HashMap::default();
    for pair in pairing.pairs().chain(hints.iter().copied()) {
        *traffic.entry(pairing.route(pair)).or_default() += 1;
    }
    let mut destinations: HashMap<Place, Best<usize, (Place, usize)>> = HashMap::default();
    for (&(from, to), &count) in &traffic {
        destinations.entry(from).or_default().offer(count, (to, count));
    }
    let target = |m: usize| {
        let (to, count) = destinations.get(&pairing.missing[m].parent)?.winner()?;
        let f = pairing.namesake(m, to)?;
        // A file is not its own neighbour.
        (count > usize::from(hints.contains(&(m, f)))).then_some(f)
    };
    let claims = classes.iter().flat_map(|class| class.split(target, Some));
    for (m, f) in claims.filter_map(|claim| claim.only_pair()).collect::<Vec<_>>() {
        pairing.join(m, f);
    }
}

/// Pairs the only copy of some content that left a directory with the only copy that entered it, unless
/// either has a namesake among the other copies.
fn pair_renamed_in_place(pairing: &mut Pairing) {
    for class in classes(pairing) {
        if is_empty(pairing, &class) {
            continue;
        }
        let namesakes = pairing.split(&class, |node, _| Some(node.name));
        let names: HashSet<_> =
            namesakes.iter().map(|group| pairing.missing[group.missing[0]].name).collect();
        for (m, f) in by_directory(pairing, &class).iter().filter_map(Group::only_pair) {
            if !names.contains(pairing.missing[m].name) && !names.contains(pairing.found[f].name) {
                pairing.join(m, f);
            }
        }
    }
}

fn by_directory(pairing: &Pairing, class: &Group) -> Vec<Group> {
    class.split(|m| pairing.image(pairing.missing[m].parent), |f| Some(pairing.found[f].parent))
}

/// Links the copies that are still free. Empty files are too common for that alone to suggest a move,
/// so they also need a name or a directory in common.
pub(super) fn doubts(pairing: &Pairing) -> Vec<Pair> {
    let mut groups = Vec::new();
    for class in classes(pairing) {
        if is_empty(pairing, &class) {
            groups.extend(pairing.split(&class, |node, _| Some(node.name)));
            groups.extend(by_directory(pairing, &class));
        } else {
            groups.push(class);
        }
    }
    groups.iter().flat_map(Group::links).collect()
}
