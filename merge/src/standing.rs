//! What has become of a change to an element in some later version of it, judged by trying to make it again.

use bstr::ByteSlice;
use foldhash::HashSet;
use stemma_model::{Element, NodeId, Result};

use crate::element::{ElementMerge, Versions, read_texts};
use crate::merger::Merger;
use crate::text::lines::is_blank;
use crate::text::regions::{Alignment, Outcome, Region};
use crate::text::{Texts, is_binary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Standing {
    /// The version has all of the change.
    Intact,
    /// Some part of the version is as it was before the change.
    Undone,
    /// What the change wrote has been changed again.
    Altered,
}

/// How `version` stands to the change from `before` to `after`.
pub(crate) fn standing(
    merger: &Merger,
    node: NodeId,
    [before, after]: [Option<&Element>; 2],
    version: Option<&Element>,
) -> Result<Standing> {
    let (redone, found) = ElementMerge::run(merger, node, Versions::new(before, version, after))?;
    if found.findings.is_empty() {
        return Ok(if redone.as_ref() == version { Standing::Intact } else { Standing::Undone });
    }
    if let [before, Some(version), Some(after)] = [before, version, after].map(|it| it?.payload.content())
        && let Some(texts) = read_texts(merger.store, before, version, after)?
        && !texts.iter().any(|text| is_binary(text))
    {
        let alignment = Alignment::of(Texts::of(&texts));
        if alignment.regions.iter().any(|region| is_undone(&alignment, region)) {
            return Ok(Standing::Undone);
        }
    }
    Ok(Standing::Altered)
}

/// Whether a version takes back the change in one region. The version is our side of the `alignment`, and the change
/// leads from its base to their side.
fn is_undone(alignment: &Alignment, region: &Region) -> bool {
    if region.outcome != Outcome::Conflict {
        return region.outcome == Outcome::Theirs;
    }
    let Texts { base, ours, theirs } = alignment.texts_in(region);
    let [before, version, after] =
        [base, ours, theirs].map(|text| HashSet::from_iter(text.lines().filter(|line| !is_blank(line))));
    let has_removed_line = version.iter().any(|line| before.contains(line) && !after.contains(line));
    let has_nothing_new = version.is_subset(&after) || version.len() <= before.len();
    let lacks_added_lines = before.len() < after.len() && version.len() < after.len() && has_nothing_new;
    has_removed_line || lacks_added_lines
}
