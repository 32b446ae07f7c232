//! Facts decide, guesses ask (G11): what becomes of a proposed guess.
//!
//! | The merge without the guess | The guess | Outcome |
//! |---|---|---|
//! | is clean there | | it is not used, and a note tells of the doubt |
//! | cleanly deletes a file | would keep it | it is not used, and the merge stops |
//! | has a conflict there | has a rival, or the policy is strict | the conflict stays, and names the candidates |
//! | has a conflict there | stands alone | it is used, and a note says so |

use foldhash::{HashMap, HashSet};
use stemma_model::{Element, NodeId, Result};

use super::{Claim, Evidence, Parting, joined};
use crate::attempt::Attempt;
use crate::conflict::Finding;
use crate::merger::Merger;
use crate::sides::Sides;
use crate::{ConflictKind, Note, Options, Policy, Side, align};

/// Whether a merge with these options may use any guess. A search that could only find guesses is otherwise spared.
pub(crate) fn may_guess(options: &Options) -> bool {
    options.policy != Policy::Strict
}

/// What the rule needs to know of a guess, whether that is about elements, commits or lines.
#[derive(Clone, Copy)]
pub(super) struct Guess {
    /// Whether the merge without it has a conflict that it would settle.
    pub settles_conflict: bool,
    /// Whether there is a second candidate, or too little evidence to rule one out.
    pub has_rival: bool,
}

/// What becomes of a guess.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// It settles the conflict, and a note says so.
    Use,
    /// The conflict stays, and names the candidates.
    Ask,
    /// The clean result stays, and a note tells of the doubt.
    Doubt,
    /// The policy allows no guess, so the result stays as the facts have it.
    Refuse,
}

impl Guess {
    pub fn verdict(self, policy: Policy) -> Verdict {
        match self {
            _ if policy == Policy::Strict => Verdict::Refuse,
            Self { settles_conflict: false, .. } => Verdict::Doubt,
            Self { has_rival: true, .. } => Verdict::Ask,
            Self { has_rival: false, .. } => Verdict::Use,
        }
    }
}

/// A guess that is offered to the merge.
pub(super) struct Proposal {
    pub claims: Vec<Claim>,
    pub evidence: Evidence,
    /// The elements whose conflicts it would settle.
    pub concerns: Vec<NodeId>,
    pub effect: Effect,
    /// The conflicts to raise unless it is used. These are for a result that facts leave clean, but cannot vouch for:
    /// a picked deletion that finds nothing to delete while a likely file is there, for example.
    pub otherwise: Vec<Finding>,
}

/// What using a guess does to the sides.
pub(super) enum Effect {
    /// Nothing: the node-ids say so already, because an import made the guess.
    Imported,
    /// Each pair becomes one element, and then those in `bases` get that version as their base.
    Unify { pairs: Vec<(NodeId, NodeId)>, bases: Vec<(NodeId, Element)> },
    /// A side's `newcomer` gives way to the element that the other side moved to its place.
    Absorb { side: Side, newcomer: NodeId, into: NodeId },
    /// An element gets another base.
    Base(NodeId, Option<Element>),
    /// The root of the base, and of the side that is not the `host`, is this directory of the host.
    Graft { host: Side, dir: NodeId },
    /// It cannot be used, since it has a rival or too little evidence. These files are the candidates.
    Unsure(Vec<NodeId>),
    /// It would keep this file, which the facts delete. Losing a file is too much to leave to a note, so that conflicts.
    Rescue(NodeId),
}

impl Proposal {
    pub fn new(claim: Claim, evidence: Evidence, concerned: NodeId, effect: Effect) -> Self {
        Self { claims: vec![claim], evidence, concerns: vec![concerned], effect, otherwise: Vec::new() }
    }
}

/// A merge while its guesses are being decided.
pub(super) struct Inquiry<'a> {
    pub merger: &'a Merger<'a>,
    pub sides: &'a mut Sides,
    pub parting: Option<&'a Parting>,
    /// The merge with the guesses that are used so far.
    pub attempt: Attempt,
    pub root: NodeId,
    notes: Vec<Note>,
    raised: Vec<Finding>,
    candidates: HashMap<NodeId, Vec<NodeId>>,
}

impl<'a> Inquiry<'a> {
    pub fn new(
        merger: &'a Merger<'a>,
        sides: &'a mut Sides,
        root: NodeId,
        parting: Option<&'a Parting>,
        attempt: Attempt,
    ) -> Self {
        let (notes, raised, candidates) = Default::default();
        Self { merger, sides, parting, attempt, root, notes, raised, candidates }
    }

    /// The elements that have a part in some conflict.
    pub fn contested(&self) -> HashSet<NodeId> {
        let findings = self.attempt.findings().filter(|finding| finding.inner.is_none());
        findings.flat_map(|finding| finding.others.iter().chain([&finding.node])).copied().collect()
    }

    /// Whether an earlier proposal for this element has been turned down. No weaker one may then take its place.
    pub fn is_in_doubt(&self, node: NodeId) -> bool {
        self.candidates.contains_key(&node)
    }

    /// Holds each proposal to the rule, and merges again if any was used.
    pub fn decide(&mut self, proposals: Vec<Proposal>) -> Result<()> {
        if proposals.is_empty() {
            return Ok(());
        }
        let contested = self.contested();
        let mut has_changed = false;
        for Proposal { claims, evidence, concerns, effect, otherwise } in proposals {
            let has_conflict = !otherwise.is_empty() || concerns.iter().any(|node| contested.contains(node));
            let has_rival = matches!(effect, Effect::Unsure(_));
            let verdict =
                Guess { settles_conflict: has_conflict, has_rival }.verdict(self.merger.options.policy);
            let is_used = match effect {
                Effect::Imported => true,
                Effect::Unsure(ref candidates) => {
                    self.candidates.extend(concerns.iter().map(|&node| (node, candidates.clone())));
                    false
                }
                Effect::Rescue(node) => {
                    has_changed = true;
                    self.sides.contest_existence(node)?;
                    false
                }
                _ if verdict == Verdict::Use => {
                    has_changed = true;
                    self.apply(effect)?
                }
                _ => false,
            };
            if is_used {
                // Programs that were written for 0.1.1 know this guess by a note of its own.
                if let ([Claim::SameElement { ours, .. }], Evidence::Alike { .. }) = (&claims[..], evidence)
                    && self.merger.purpose.is_across_history()
                {
                    self.notes.push(Note::AppliedToSimilar { path: ours.clone() });
                }
                self.notes.extend(claims.into_iter().map(|claim| Note::Assumed { claim, evidence }));
            } else if has_conflict {
                self.raised.extend(otherwise);
            } else if verdict == Verdict::Doubt {
                self.notes.extend(claims.into_iter().map(|claim| Note::Doubted { claim, evidence }));
            }
        }
        if has_changed {
            self.attempt = self.merger.attempt(self.sides, self.root)?;
        }
        Ok(())
    }

    /// Returns false if the sides no longer allow it.
    fn apply(&mut self, effect: Effect) -> Result<bool> {
        let sides = &mut *self.sides;
        match effect {
            Effect::Imported | Effect::Unsure(_) | Effect::Rescue(_) => {}
            Effect::Unify { pairs, bases } => {
                for (a, b) in pairs {
                    if !align::unify_if_fitting(
                        &mut [&mut sides.base, &mut sides.ours, &mut sides.theirs],
                        a,
                        b,
                    )? {
                        return Ok(false);
                    }
                }
                for (node, version) in bases {
                    sides.start_from(node, version)?;
                }
            }
            Effect::Absorb { side, newcomer, into } => {
                return align::absorb(sides.on_mut(side), newcomer, into);
            }
            Effect::Base(node, version) => sides.base.set(node, version)?,
            Effect::Graft { host, dir } => joined::graft(sides, host, dir)?,
        }
        Ok(true)
    }

    /// The final attempt, with the conflicts that unused guesses raise, and the notes without repeats.
    pub fn finish(self) -> Result<(Attempt, Vec<Note>)> {
        let Self { sides, mut attempt, mut notes, raised, candidates, .. } = self;
        let mut known: HashSet<_> = attempt.findings().map(|finding| (finding.node, finding.kind)).collect();
        let clashes = attempt.findings().filter(|it| it.kind == ConflictKind::Clash);
        let clashing = HashSet::from_iter(clashes.flat_map(|it| it.others.iter().chain([&it.node])).copied());
        // A clash already asks where the element belongs. Two answers to that could contradict each other.
        known.extend(clashing.into_iter().map(|node| (node, ConflictKind::Location)));
        for mut finding in raised {
            for node in finding.others.iter_mut().chain([&mut finding.node]) {
                *node = sides.ours.canonical(*node)?;
            }
            if known.insert((finding.node, finding.kind)) {
                attempt.found.findings.push(finding);
            }
        }
        for finding in &mut attempt.found.findings {
            use ConflictKind::{EditDelete, MoveDelete, Text};
            if let (EditDelete | MoveDelete | Text, Some(nodes)) =
                (finding.kind, candidates.get(&finding.node))
            {
                finding.others =
                    nodes.iter().map(|&node| sides.ours.canonical(node)).collect::<Result<_>>()?;
            }
        }
        // Proposals come in the order of node-ids, which is random.
        notes.sort_by_cached_key(ToString::to_string);
        notes.dedup();
        Ok((attempt, notes))
    }
}
