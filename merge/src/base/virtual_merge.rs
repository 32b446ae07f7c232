//! What a virtual base holds where the ancestors that it is made of disagree.

use bstr::ByteSlice;
use stemma_model::{Branch, Element, Result};

use crate::ConflictKind;
use crate::conflict::Finding;
use crate::sides::Sides;

/// Rewrites the conflict markers in a virtual base's text. Any part of that text can end up in a real conflict's
/// base section, where half a marker block would mislead people and tools alike.
///
/// The rival texts stay, so that neither side's choice looks like no change. They come in the order of their bytes,
/// so that the result does not depend on which ancestor went first.
pub(crate) fn defuse_markers(text: &[u8]) -> Vec<u8> {
    let mut defused = Vec::with_capacity(text.len());
    // Our lines, the base's and theirs, as far as the open block has come.
    let mut sections: Vec<Vec<u8>> = Vec::new();
    for line in text.lines_with_terminator() {
        match (line.trim_ascii_end(), &mut sections[..]) {
            (b"<<<<<<< ours", []) | (b"||||||| base", [_]) | (b"=======", [_, _]) => {
                sections.push(Vec::new())
            }
            (b">>>>>>> theirs", [ours, base, theirs]) => {
                defused.extend(b"(the common ancestors disagree: one has)\n");
                defused.extend_from_slice(ours.as_slice().min(theirs));
                defused.extend(b"(where they started from)\n");
                defused.append(base);
                defused.extend(b"(and another has)\n");
                defused.extend_from_slice(ours.as_slice().max(theirs));
                defused.extend(b"(the disagreement ends)\n");
                sections.clear();
            }
            (_, [.., open]) => open.extend(line),
            (_, []) => defused.extend(line),
        }
    }
    [defused, sections.concat()].concat()
}

/// Puts the elements whose place or existence two bases contest back as neither has them. Otherwise, two
/// sides that each kept their own of two clashing files would each seem to have deleted the other's.
pub(crate) fn leave_undecided(combined: &mut Branch, sides: &Sides, findings: &[Finding]) -> Result<()> {
    use ConflictKind::{Clash, Cycle, Orphan};
    for finding in findings {
        for &top in finding.others.iter().chain([&finding.node]) {
            let mut nodes = Vec::new();
            if !sides.base.contains(top)? {
                let both = [sides.ours.subtree(top)?, sides.theirs.subtree(top)?];
                nodes.extend(both.into_iter().flatten().map(|(node, _)| node));
            } else if matches!(finding.kind, Clash | Cycle | Orphan) {
                nodes.push(top);
            }
            for node in nodes {
                let payload = combined.get(node)?.map(|element| element.payload);
                let undecided = |was: Element| Element { payload: payload.unwrap_or(was.payload), ..was };
                combined.set(node, sides.base.get(node)?.map(undecided))?;
            }
        }
    }
    Ok(())
}
