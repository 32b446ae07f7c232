//! The three-way merge of labels, which loses none.

use stemma_model::{History, Label, NumberedRevision, Registry, Setting, Store, codec, escape, limits};

use crate::Result;
use crate::sync::graph;

/// Our registry with their changes to labels. Where both changed one, a label wins over its deletion, and of
/// two labels theirs gets a spare name.
pub(super) fn merge(
    store: &Store,
    [ours, theirs]: &[NumberedRevision; 2],
    conflicts: &mut Vec<String>,
) -> Result<Registry> {
    let history = History(store);
    let (mut merged, other) = (ours.registry(store), theirs.registry(store));
    let keys = merged.changed_keys(&other)?;
    if keys.is_empty() {
        return Ok(merged);
    }
    let bases = graph::compare(history, &[ours.number], &[theirs.number])?.bases.into_iter();
    let bases = bases.map(|base| Ok(history.by_number(base)?.registry(store))).collect::<Result<Vec<_>>>()?;

    let mut displaced = Vec::new();
    for name in keys.iter().filter_map(|key| key.strip_prefix(Registry::LABEL)) {
        let was = bases.iter().map(|base| base.label(name)).collect::<Result<Vec<_>, _>>()?;
        let is_unchanged = |label: &Option<Label>| was.iter().all(|was| was == label);
        match (merged.label(name)?, other.label(name)?) {
            (_, theirs) if is_unchanged(&theirs) => {}
            (ours, theirs) if is_unchanged(&ours) || ours.is_none() => set(&mut merged, name, theirs)?,
            (_, theirs) => displaced.extend(theirs.map(|label| (name, label))),
        }
    }
    for (name, label) in displaced {
        let spare = spare_name(&merged, name, &label)?;
        let [name, shown] = [name, &spare].map(|name| escape(name.as_bytes()));
        conflicts.push(format!("the label '{name}' was set on both sides; the later one is now '{shown}'"));
        set(&mut merged, &spare, Some(label))?;
    }
    Ok(merged)
}

fn set(registry: &mut Registry, name: &str, label: Option<Label>) -> Result<()> {
    Ok(registry.set(&format!("{}{name}", Registry::LABEL), label.map(Setting::Label).as_ref())?)
}

/// The name is made from the label itself, so that a contest that comes up twice leaves one spare.
fn spare_name(registry: &Registry, name: &str, label: &Label) -> Result<String> {
    let stem = &name[..name.floor_char_boundary(limits::NAME_BYTES - 9)];
    let mut hash = blake3::hash(&codec::encode(label));
    loop {
        let spare = format!("{stem}-{:.8}", hash.to_hex().as_str());
        if registry.label(&spare)?.is_none_or(|holder| holder == *label) {
            return Ok(spare);
        }
        hash = blake3::hash(hash.as_bytes());
    }
}
