//! What has become of a change to an element in some later version of it, judged by trying to make it again.

use bstr::ByteSlice;
use foldhash::HashSet;
use stemma_model::{Branch, BranchState, Element, ElementChange, NodeId, Result, StateId};

use crate::element::{ElementMerge, Versions, read_texts};
use crate::likeness::LARGEST_READ;
use crate::merger::Merger;
use crate::text::diff::Hunk;
use crate::text::lines::weight;
use crate::text::regions::{Alignment, Outcome, Region};
use crate::text::words::is_subsequence;
use crate::text::{Texts, is_binary};

/// Fewer lines than this can turn up in another file by chance.
const FEWEST_MOVED: usize = 2;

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

/// How a version of an element stands to a change of it.
pub(crate) fn stands(merger: &Merger, change: &ElementChange, version: &Option<Element>) -> Result<Standing> {
    standing(merger, change.node, [change.old.as_ref(), change.new.as_ref()], version.as_ref())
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
        return Ok(match of_text(Texts::of(&texts)) {
            // Re-indenting the lines around a change hides what became of it.
            Standing::Altered => match of_text(Texts::of(&texts.map(|text| without_indentation(&text)))) {
                Standing::Intact => Standing::Altered,
                standing => standing,
            },
            Standing::Intact if rest(redone.as_ref()) != rest(version) || found.findings.len() > 1 => {
                Standing::Altered
            }
            standing => standing,
        });
    }
    Ok(if is_clean { Standing::Undone } else { Standing::Altered })
}

fn without_indentation(text: &[u8]) -> Vec<u8> {
    text.lines().flat_map(|line| [line.trim_ascii_start(), b"\n"]).flatten().copied().collect()
}

/// Whether the state `by` moved text out of the file `node`, and `tip` has that text without the `change` that was made
/// in it. A look at the one file cannot tell this from new work.
pub(crate) fn is_lacking_where_moved(
    node: NodeId,
    change: [Option<&Element>; 2],
    by: StateId,
    tip: &Branch,
) -> Result<bool> {
    let store = tip.store();
    let text = |element: Option<&Element>| {
        let content = element.and_then(|it| it.payload.content()).filter(|it| it.size <= LARGEST_READ);
        content.map_or(Ok(Vec::new()), |content| content.read(store))
    };
    let at_tip = |node| text(tip.get(tip.canonical(node)?)?.as_ref());
    let texts = [text(change[0])?, text(change[1])?, at_tip(node)?];
    let [before, after, left] = texts.each_ref().map(|text| line_set(text));
    let departed: HashSet<_> = after.difference(&left).copied().filter(|line| weight(line) > 0).collect();
    let ([parent], FEWEST_MOVED..) = (&BranchState::load(store, by)?.parents[..], departed.len()) else {
        return Ok(false);
    };
    let mut arrived = HashSet::default();
    for other in Branch::open(store, *parent)?.diff(&Branch::open(store, by)?)? {
        let (old, new) = (text(other.old.as_ref())?, at_tip(other.node)?);
        let gained = &line_set(&new) - &line_set(&old);
        if gained.iter().filter(|line| departed.contains(*line)).count() >= FEWEST_MOVED {
            arrived.extend(gained.into_iter().map(<[u8]>::to_vec));
        }
    }
    let is_back = before.difference(&after).any(|&line| weight(line) > 0 && arrived.contains(line));
    let is_gone = after.difference(&before).any(|&line| !arrived.contains(line) && !left.contains(line));
    Ok(!arrived.is_empty() && (is_back || is_gone))
}

/// The lines of a text, whatever their order and indentation.
pub(crate) fn line_set(text: &[u8]) -> HashSet<&[u8]> {
    text.lines().map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()).collect()
}

/// Whether our side has all of their change in a region. It may have lines of its own right beside that, as after a
/// conflict that was settled by keeping both.
fn is_kept_in(alignment: &Alignment, region: &Region) -> bool {
    let ([_, changes], now) = (alignment.hunks_in(region), &alignment.sides[0].ids()[region.ours.clone()]);
    let is_made = |hunk: &Hunk| {
        let (old, new) =
            (&alignment.base.ids()[hunk.old.clone()], &alignment.sides[1].ids()[hunk.new.clone()]);
        let says_something = weight(alignment.sides[1].bytes(hunk.new.clone())) > 0;
        let is_new = |line: &usize| !alignment.base.ids()[region.base.clone()].contains(line);
        says_something
            && new.iter().any(is_new)
            && is_subsequence(new, now)
            && !old.iter().any(|line| now.contains(line))
    };
    match region.outcome {
        Outcome::Ours | Outcome::Both => true,
        Outcome::Theirs => false,
        Outcome::Conflict => !region.is_displaced && changes.iter().all(is_made),
    }
}

/// How our text stands to the change from the base to theirs, given that making it again is not clean and idle.
pub(crate) fn of_text(texts: Texts<'_>) -> Standing {
    let alignment = Alignment::of(texts);
    if alignment.regions.iter().all(|region| is_kept_in(&alignment, region)) {
        return Standing::Intact;
    }
    let [before, version, after] = texts.all().map(line_set);
    let has_only_moved = !after.is_subset(&before)
        && after.difference(&before).all(|line| version.contains(line))
        && before.difference(&after).all(|line| !version.contains(line));
    if has_only_moved {
        return Standing::Altered;
    }
    let mut standing = Standing::Altered;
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
