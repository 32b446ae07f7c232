//! Finding a declaration that has left its file, among the other files of the commit that took it out.

use std::sync::Arc;

use bstr::ByteSlice;
use stemma_model::{Branch, NodeId, Result};
use stemma_outline::{Format, Outline};

use super::pairing::{body, can_be_followed, distinctive_body, has_other_decorators, pair};
use super::past::{self, Past};
use super::{Departure, Fates, Inferred};
use crate::Evidence;
use crate::declarations::outline_of;
use crate::reconcile::likeness::{ENOUGH, Fingerprint};

/// A declaration at its new place, as the side that moved it has it now.
pub(crate) struct Arrival {
    pub node: NodeId,
    pub outline: Arc<Outline>,
    pub declaration: usize,
    pub guess: Inferred,
}

impl Fates {
    /// Where a declaration of the base is on `side`, if that has moved it out of the file under its own name.
    pub fn find_elsewhere(
        &self,
        format: Format,
        at: usize,
        past: &Past,
        side: &Branch,
    ) -> Result<Option<Arrival>> {
        let Some(departure) = self.departures.get(&at) else { return Ok(None) };
        let Some(first) = arrival(format, departure, past)? else { return Ok(None) };
        let (after, node) = (&past.steps[departure.step].after, first.node);
        let now = past::text(side, node)?.and_then(|text| outline_of(format, &text));
        let (Some(start), Some(now)) = (past::content(after, node)?, now) else { return Ok(None) };
        let since = Past::find(side, node, start, Some(after))?;
        let fates = Self::by_history(format, [&first.outline, &now], &since, &[first.declaration])?;
        Ok(fates.links[first.declaration].map(|link| {
            let guess = first.guess.then(departure.link.guess).then(link.guess);
            Arrival { node, outline: now, declaration: link.to, guess }
        }))
    }
}

/// The declaration as it arrived. It has a rival if another like it has arrived, or has left some file, in that commit.
fn arrival(format: Format, departure: &Departure, past: &Past) -> Result<Option<Arrival>> {
    let (origin, at) = (&*departure.outline, departure.link.to);
    let own =
        distinctive_body(origin, at, &Fingerprint::of(&origin.text)).filter(|_| can_be_followed(origin, at));
    let (Some(own), Some(step)) = (own, past.steps.get(departure.step)) else { return Ok(None) };
    let name = &origin.declarations[at].name;
    let likeness = |outline: &Outline, other: usize| {
        let is_namesake = outline.declarations[other].name == *name && can_be_followed(outline, other);
        let likeness = is_namesake.then(|| own.compare(&Fingerprint::of(body(outline, other))).substance)?;
        (likeness >= ENOUGH && !has_other_decorators((origin, at), (outline, other))).then_some(likeness)
    };

    let (mut arrivals, mut origins) = (Vec::new(), 0);
    for change in step.before.diff(&step.after)? {
        let holder = if change.new.is_some() { &step.after } else { &step.before };
        if Format::of(holder.path_of(change.node)?.as_bytes()) != Some(format) {
            continue;
        }
        let texts = [past::text(&step.before, change.node)?, past::text(&step.after, change.node)?];
        let texts = texts.map(Option::unwrap_or_default);
        if texts[0] == texts[1] || !texts.iter().any(|text| text.contains_str(name)) {
            continue;
        }
        // A file that does not parse may hold a rival.
        let [Some(old), Some(new)] = texts.map(|text| outline_of(format, &text)) else { return Ok(None) };
        let links = pair(format, &old, &new);
        origins += (0..links.len()).filter(|&it| links[it].is_none() && likeness(&old, it).is_some()).count();
        for declaration in 0..new.declarations.len() {
            if let Some(likeness) = likeness(&new, declaration)
                && !links.iter().flatten().any(|link| link.to == declaration)
            {
                let guess =
                    Inferred { evidence: Evidence::Alike { percent: likeness / 10 }, has_rival: false };
                arrivals.push(Arrival { node: change.node, outline: new.clone(), declaration, guess });
            }
        }
    }
    let has_rival = arrivals.len() > 1 || origins > 1;
    let only = arrivals.pop().filter(|arrival| arrival.node != past.node);
    Ok(only.map(|arrival| Arrival { guess: Inferred { has_rival, ..arrival.guess }, ..arrival }))
}
