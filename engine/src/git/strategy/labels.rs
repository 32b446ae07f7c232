//! The names of the sides in markers, messages and spare paths.
//!
//! `git merge-tree` calls each side by the argument that it was given, and a name such as `1a2b3c4 (Fix the limit)` is
//! no argument. So it is given ids, and the names that git's own strategy uses are put in afterwards.

use std::collections::BTreeMap;

use bstr::ByteSlice;
use foldhash::HashMap;

use super::ort::Merged;
use super::request::{Request, Task};
use super::{Context, Version};
use crate::Result;
use crate::git::objects::tree::Mode;
use crate::git::objects::{Oid, Pack, Tree, Type};
use crate::git::process::Git;

/// git merges no larger file as text, so none has markers.
const LARGEST_MERGED: u64 = 1 << 30;

/// Each id that stands in for a name, with that name.
struct Labels(Vec<(String, Vec<u8>)>);

pub(super) fn restore(context: &mut Context, merged: &mut Merged) -> Result<()> {
    let (git, request, trees) = (context.git, context.request, &mut context.trees);
    let is_used_in = |text: &[u8]| merged.stand_ins.iter().any(|(_, id)| text.contains_str(id));
    let (mut files, mut texts) = (BTreeMap::new(), HashMap::default());
    for (path, stages) in &merged.unmerged {
        let file = trees.file_at(merged.tree, path)?;
        // Where a rename collides with another file, a side's stage is itself a merge, and can have markers.
        let is_merged = |stage: &&Option<Version>| stages[0].is_none() && stage.is_some();
        for version in [&file].into_iter().chain(stages.iter().filter(is_merged)) {
            if let Some((Mode::File | Mode::Executable, id)) = *version {
                trees.objects.read_blobs_up_to(&[id], LARGEST_MERGED, |text| {
                    texts.extend(text.filter(|text| is_used_in(text)).map(|text| (id, text)));
                })?;
            }
        }
        files.insert(path.clone(), file);
    }
    if texts.is_empty() && !merged.messages.iter().any(|message| is_used_in(&message.text)) {
        return Ok(());
    }
    let names = names(git, request)?;
    let labels =
        Labels(merged.stand_ins.iter().map(|(role, id)| (id.clone(), names[*role].clone())).collect());

    let (mut pack, mut edits) = (Pack::new(git.format)?, BTreeMap::new());
    let mut named = |version: Option<Version>| match version
        .and_then(|(mode, id)| Some((mode, texts.get(&id)?)))
    {
        Some((mode, text)) => pack.add(Type::Blob, &labels.in_markers(text), None).map(|id| Some((mode, id))),
        None => Ok(version),
    };
    for stage in merged.unmerged.values_mut().flatten() {
        *stage = named(*stage)?;
    }
    for (path, old) in files {
        let (new, new_path) = (named(old)?, labels.in_path(&path));
        if (new, &new_path) != (old, &path) {
            let stages = merged.unmerged.remove(&path);
            merged.unmerged.extend(stages.map(|stages| (new_path.clone(), stages)));
            edits.extend([(path, None), (new_path, new)]);
        }
    }
    merged.tree = Tree::with_edits(Some(merged.tree), &edits, &mut trees.objects, &mut pack)?;
    for message in &mut merged.messages {
        message.text = labels.in_text(&labels.in_path(&message.text));
    }
    pack.send(git)
}

/// What git's own strategy calls the base, our side and theirs.
fn names(git: &Git, request: &Request) -> Result<[Vec<u8>; 3]> {
    let short =
        |id: Oid| git.inquire("rev-parse", &["--short", &id.to_string()]).map(Option::unwrap_or_default);
    let (base, theirs) = if let Task::Merge(bases) = &request.task {
        let base = match bases[..] {
            [] => "empty tree".into(),
            [base] => short(base)?,
            _ => "merged common ancestors".into(),
        };
        (base, request.their_name.clone().unwrap_or_else(|| request.theirs.to_string()).into())
    } else {
        let subject = request.their_commit.message.lines().find(|line| !line.trim_ascii().is_empty());
        let picked = [&short(request.theirs)?[..], b" (", subject.unwrap_or_default(), b")"].concat();
        let has_parent = !request.bases().is_empty();
        (if has_parent { [b"parent of ", &picked[..]].concat() } else { "(empty tree)".into() }, picked)
    };
    Ok([base, "HEAD".into(), theirs])
}

impl Labels {
    fn in_text(&self, text: &[u8]) -> Vec<u8> {
        self.0.iter().fold(text.to_vec(), |text, (id, name)| text.replace(id, name))
    }

    /// A file that is in another's way gets the name of its side after a tilde.
    fn in_path(&self, path: &[u8]) -> Vec<u8> {
        let tagged = |name: &[u8]| [b"~", &name.replace("/", "_")[..]].concat();
        self.0
            .iter()
            .fold(path.to_vec(), |path, (id, name)| path.replace(tagged(id.as_bytes()), tagged(name)))
    }

    fn in_markers(&self, text: &[u8]) -> Vec<u8> {
        let mut named = Vec::with_capacity(text.len());
        for line in text.lines_with_terminator() {
            let (marker, label) = line.split_once_str(" ").unwrap_or_default();
            let is_marker =
                matches!(marker, [first @ (b'<' | b'|' | b'>'), ..] if marker.iter().all(|it| it == first));
            match self.0.iter().find(|(id, _)| is_marker && label.starts_with(id.as_bytes())) {
                Some((id, name)) => named.extend([marker, b" ", name, &label[id.len()..]].concat()),
                None => named.extend(line),
            }
        }
        named
    }
}
