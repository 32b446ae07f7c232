//! What has become of a change to an element in some later version of it, judged by trying to make it again.

use bstr::ByteSlice;
use foldhash::HashSet;
use stemma_model::{Element, NodeId, Result};

use crate::element::{ElementMerge, Versions, read_texts};
use crate::merger::Merger;
use crate::text::regions::{Alignment, Outcome};
use crate::text::{Texts, is_binary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Standing {
    /// The version has all of the change.
    Intact,
    /// Some part of the version is as it was before the change.
    Undone,
    /// Some of the lines that the change wrote are gone, with nothing in their place. They may be in another file.
    Trimmed,
    /// What the change wrote has been changed again.
    Altered,
}

impl Standing {
    /// Whether some of the change is missing, and not merely written over.
    pub fn is_lacking(self) -> bool {
        matches!(self, Self::Undone | Self::Trimmed)
    }
}

/// How `version` stands to the change from `before` to `after`.
pub(crate) fn standing(
    merger: &Merger,
    node: NodeId,
    [before, after]: [Option<&Element>; 2],
    version: Option<&Element>,
) -> Result<Standing> {
    let (redone, found) = ElementMerge::run(merger, node, Versions::new(before, version, after))?;
    let is_clean = found.findings.is_empty();
    if is_clean && redone.as_ref() == version {
        return Ok(Standing::Intact);
    }
    let rest = |it: Option<&Element>| {
        it.map(|it| (it.place.clone(), it.payload.is_executable(), it.payload.properties()))
    };
    if let [before, Some(text), Some(after)] = [before, version, after].map(|it| it?.payload.content())
        && (!is_clean || rest(redone.as_ref()) == rest(version))
        && let Some(texts) = read_texts(merger.store, before, text, after)?
        && !texts.iter().any(|text| is_binary(text))
    {
        return Ok(of_text(Texts::of(&texts)));
    }
    Ok(if is_clean { Standing::Undone } else { Standing::Altered })
}

/// The lines of a text, whatever their order and indentation.
fn line_set(text: &[u8]) -> HashSet<&[u8]> {
    text.lines().map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()).collect()
}

/// How our text stands to the change from the base to theirs, given that it is not intact.
fn of_text(texts: Texts<'_>) -> Standing {
    let [before, version, after] = texts.all().map(line_set);
    let has_only_moved = !after.is_subset(&before)
        && after.difference(&before).all(|line| version.contains(line))
        && before.difference(&after).all(|line| !version.contains(line));
    if has_only_moved {
        return Standing::Altered;
    }
    let (alignment, mut standing) = (Alignment::of(texts), Standing::Altered);
    for region in &alignment.regions {
        match region.outcome {
            Outcome::Theirs => return Standing::Undone,
            Outcome::Ours | Outcome::Both => {}
            Outcome::Conflict => {
                let [old, now, new] = alignment.texts_in(region).all().map(line_set);
                let is_back =
                    |line: &&[u8]| now.contains(line) || (version.contains(line) && !after.contains(line));
                if old.difference(&new).any(is_back) {
                    return Standing::Undone;
                }
                let has_nothing_instead =
                    now.is_subset(&new) || (old.len() < new.len() && now.len() <= old.len());
                if has_nothing_instead && new.difference(&old).any(|line| !now.contains(line)) {
                    standing = Standing::Trimmed;
                }
            }
        }
    }
    standing
}
