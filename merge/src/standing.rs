//! What has become of a change to an element in some later version of it, judged by trying to make it again.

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
    if let [Some(before), Some(version), Some(after)] =
        [before, version, after].map(|it| it?.payload.content())
        && let Some(texts) = read_texts(merger.store, Some(before), version, after)?
        && !texts.iter().any(|text| is_binary(text))
        && Alignment::of(Texts::of(&texts)).regions.iter().any(|region| region.outcome == Outcome::Theirs)
    {
        return Ok(Standing::Undone);
    }
    Ok(Standing::Altered)
}
