//! The outline's turn in a merge of branches: each file that both sides changed is settled by it, or checked.

use std::collections::{BTreeMap, BTreeSet};

use stemma_model::{NodeId, RepoPath, Result};
use stemma_outline::{Format, NameFault, NameProblem, Outline};

use super::placement::{Objection, doubled_lines};
use super::screen::{Screen, can_have_outlines};
use super::settle::{Carried, Refusal, Settlement};
use super::tree::Leeway;
use super::{Outlines, across, outline_of};
use crate::reconcile::declarations::past::{self, Past};
use crate::reconcile::declarations::{Arrival, Fates};
use crate::reconcile::may_guess;
use crate::reconcile::moved::Followed;
use crate::refine::Refinement;
use crate::scope::Under;
use crate::text::Texts;
use crate::text::lines::Lines;
use crate::text::reformat::reconciled;
use crate::text::regions::Alignment;
use crate::{Claim, FollowedEdit, Note, Side};

/// Reviews the files under `root`, but for those that are `done`. Adds to those the files that it has settled, and those
/// that it has found a conflict in.
pub(crate) fn review(merge: &mut Refinement, root: NodeId, done: &mut BTreeSet<NodeId>) -> Result<()> {
    let leeway = Leeway { policy: merge.options.policy, by_syntax: merge.options.refinements.by_syntax };
    let mut files = merge.contested_files()?;
    files.sort_by(|a, b| a.1.cmp(&b.1));
    let stops = merge.options.stops_at_conflict && !merge.options.refinements.by_words;
    if stops {
        files.sort_by_key(|&(node, _)| !merge.has_text_conflict(node));
    }
    let mut review = Review { merge, root, leeway, done };
    if review.checks_names() {
        review.check_arrivals()?;
    }
    for (node, path) in files {
        if let Some(format) = Format::of(path.as_bytes()).filter(|_| !review.done.contains(&node)) {
            review.look_at(&File { node, path, format })?;
        }
        if stops && review.merge.has_text_conflict(node) {
            return Ok(());
        }
    }
    if leeway.by_syntax {
        for across::Finding { node, path, cause, problems } in across::check(review.merge, root)? {
            review.report(node, &path, problems, Some(&cause))?;
        }
    }
    Ok(())
}

struct File {
    node: NodeId,
    path: RepoPath,
    format: Format,
}

struct Review<'a, 'b> {
    merge: &'a mut Refinement<'b>,
    root: NodeId,
    leeway: Leeway,
    done: &'a mut BTreeSet<NodeId>,
}

impl Review<'_, '_> {
    /// Unless the merge is by syntax, the check of a clean file only warns.
    fn checks_names(&self) -> bool {
        self.leeway.by_syntax || !self.merge.options.stops_at_conflict
    }

    fn look_at(&mut self, file: &File) -> Result<()> {
        let Some(texts) =
            self.merge.contested_texts(file.node)?.filter(|it| can_have_outlines(Texts::of(it)))
        else {
            return Ok(());
        };
        let texts = reconciled(Texts::of(&texts), self.merge.options.refinements.ignores_space);
        let texts = Texts::of(&texts);
        let lines = Alignment::of_lines(Lines::split(texts.all()));
        let screen = Screen::new(file.format, &lines);
        // A conflict that has followed moved text into the file is not one between its lines.
        let (is_asked, is_amended) = (self.leeway.by_syntax, self.merge.is_amended(file.node));
        let may_settle = || is_asked || (may_guess(self.merge.options) && !is_amended && screen.may_settle());
        if self.merge.has_text_conflict(file.node) && may_settle() && self.settle(file, texts)? {
            return Ok(());
        }
        let objections = if is_amended { Vec::new() } else { self.objections(file, texts, &screen, &lines)? };
        let (doubts, objections): (Vec<_>, Vec<_>) =
            objections.into_iter().partition(|it| it.retitling.is_some() && !is_asked);
        for [old_title, new_title] in BTreeSet::from_iter(doubts.into_iter().filter_map(|it| it.retitling)) {
            self.merge.found.notes.push(Note::RetitledSection {
                path: file.path.clone(),
                old_title,
                new_title,
            });
        }
        if !objections.is_empty() {
            return self.object(file, texts, objections);
        }
        if !self.merge.has_text_conflict(file.node)
            && self.checks_names()
            && (is_asked || screen.may_break_names())
            && let Some(result) =
                self.merge.merged_text(file.node)?.and_then(|it| outline_of(file.format, &it))
            && let Some(outlines) = Outlines::of(file.format, texts)
        {
            self.report(file.node, &file.path, result.name_problems(outlines.each(), &[]), None)?;
        }
        Ok(())
    }

    /// Puts markers around the edits that are objected to, beside those that the file has anyway.
    fn object(&mut self, file: &File, texts: Texts, objections: Vec<Objection>) -> Result<()> {
        let mut lines = Alignment::of_lines(Lines::split(texts.all()));
        lines.contest(objections.iter().map(|objection| objection.regions.clone()));
        lines.contest_displaced_edits();
        self.merge.set_text(file.node, &lines.render().into_bytes(), true)?;
        self.merge.explain(file.node, objections[0].reason.clone());
        self.done.insert(file.node);
        Ok(())
    }

    fn objections(
        &self,
        file: &File,
        texts: Texts,
        screen: &Screen,
        lines: &Alignment,
    ) -> Result<Vec<Objection>> {
        let mut objections = doubled_lines(lines);
        if screen.may_stray()
            && let Some(outlines) = Outlines::of(file.format, texts)
        {
            objections.extend(outlines.stray_edits(lines, &outlines.fates_by_history(&self.pasts(file)?)?));
        }
        Ok(objections)
    }

    fn pasts(&self, &File { node, format, .. }: &File) -> Result<[Past; 2]> {
        let [base, ours, theirs] = self.merge.branches();
        let start = self.merge.base_of(node)?.and_then(|element| element.payload.content());
        let [ours, theirs] = [ours, theirs].map(|side| match start {
            Some(start) if format != Format::Changelog => Past::find(side, node, start, Some(base)),
            _ => Ok(Past { node, steps: Vec::new() }),
        });
        Ok([ours?, theirs?])
    }

    /// Returns whether the conflict is gone.
    fn settle(&mut self, file: &File, texts: Texts) -> Result<bool> {
        let Some(outlines) = Outlines::of(file.format, texts).filter(|it| it.are_promising(self.leeway))
        else {
            return Ok(false);
        };
        let pasts = self.pasts(file)?;
        let fates = outlines.fates_by_history(&pasts)?;
        let outcome = match outlines.settle(texts, &fates, self.leeway) {
            Ok(settled) => self.deliver(file, &outlines, (&fates, &pasts), &settled)?.map(|it| (settled, it)),
            Err(refusal) => Err(refusal),
        };
        match outcome {
            Ok((settled, deliveries)) => self.adopt(file, &outlines, &fates, settled, deliveries)?,
            Err(Refusal::Vetoed(NameProblem { name, fault, .. })) => {
                self.merge.found.notes.push(Note::OutlineVetoed { path: file.path.clone(), name, fault });
                self.done.insert(file.node);
            }
            Err(Refusal::Unsettled) => {}
        }
        Ok(!self.merge.has_text_conflict(file.node))
    }

    /// Makes the edits of the declarations that have left a file in the files that those went to.
    fn deliver(
        &self,
        file: &File,
        outlines: &Outlines,
        (fates, pasts): (&[Fates; 2], &[Past; 2]),
        settled: &Settlement,
    ) -> Result<Result<Deliveries, Refusal>> {
        let (mut deliveries, mut under) =
            (Deliveries::default(), Under::new(&self.merge.sides.ours, self.root));
        for &(mover, at) in &settled.departed {
            let side = self.merge.sides.on(mover);
            let found = fates[mover.index()].find_elsewhere(file.format, at, &pasts[mover.index()], side)?;
            let Some(arrival) = found.filter(|it| it.guess.may_be_used(self.leeway.policy)) else {
                return Ok(Err(Refusal::Unsettled));
            };
            let node = arrival.node;
            let is_open =
                (self.merge.is_incoming(node) || under.has(node)?) && !self.merge.has_text_conflict(node);
            let text = deliveries
                .texts
                .remove(&node)
                .map_or_else(|| self.merge.merged_text(node), |it| Ok(Some(it)))?;
            let Some(mut text) = text.filter(|_| is_open) else { return Ok(Err(Refusal::Unsettled)) };
            let before = outline_of(file.format, &text);
            let carried =
                outlines.carry(fates, (mover, at), arrival.outline.bytes(arrival.declaration), &mut text);
            let (Some(carried), Some(before), Some(after)) =
                (carried, before, outline_of(file.format, &text))
            else {
                return Ok(Err(Refusal::Unsettled));
            };
            let origin = &*outlines.all[1 + mover.other().index()];
            if let Some(problem) = after.name_problems([&before; 3], &[origin]).into_iter().next() {
                return Ok(Err(Refusal::Vetoed(problem)));
            }
            deliveries.texts.insert(node, text);
            deliveries.edits.push((at, arrival, carried));
        }
        Ok(Ok(deliveries))
    }

    fn adopt(
        &mut self,
        file: &File,
        outlines: &Outlines,
        fates: &[Fates; 2],
        settled: Settlement,
        deliveries: Deliveries,
    ) -> Result<()> {
        let Settlement { text, rules, guesses, carried, .. } = settled;
        for (node, text) in deliveries.texts.into_iter().chain([(file.node, text)]) {
            self.merge.set_text(node, &text, false)?;
            self.done.insert(node);
        }
        let claim =
            |side, at: usize, to: RepoPath, (outline, now): (&Outline, usize)| Claim::MovedDeclaration {
                side,
                from: file.path.clone(),
                to,
                old_name: outlines.all[0].full_name(at),
                new_name: outline.full_name(now),
            };
        let mut notes =
            vec![Note::SettledByOutline { path: file.path.clone(), rules: rules.into_iter().collect() }];
        for (side, at, guess) in guesses {
            let now = fates[side.index()].links[at].map_or(0, |link| link.to);
            let claim = claim(side, at, file.path.clone(), (&outlines.all[1 + side.index()], now));
            notes.push(Note::Assumed { claim, evidence: guess.evidence });
        }
        let mut followed = Vec::from_iter(carried.into_iter().map(|carried| (file.node, carried)));
        for (at, Arrival { node, outline, declaration, guess }, carried) in deliveries.edits {
            let mover = carried.editor.other();
            let claim = claim(mover, at, self.merge.sides.on(mover).path_of(node)?, (&outline, declaration));
            notes.push(Note::Assumed { claim, evidence: guess.evidence });
            followed.push((node, carried));
        }
        self.merge.found.notes.extend(notes);
        for (to, Carried { editor, from_line, to_line }) in followed {
            let edit = FollowedEdit {
                edited_by: editor,
                from: RepoPath::ROOT,
                from_line,
                to: RepoPath::ROOT,
                to_line,
            };
            self.merge.found.followed.push(Followed { from: file.node, to, edit });
        }
        Ok(())
    }

    /// Runs the name check on each file that an edit has cleanly followed moved text into.
    fn check_arrivals(&mut self) -> Result<()> {
        let mut origins = BTreeMap::<NodeId, Vec<(Side, NodeId)>>::new();
        for Followed { from, to, edit } in
            self.merge.found.followed.iter().filter(|it| self.done.contains(&it.to))
        {
            let known = origins.entry(*to).or_default();
            if from != to && !known.contains(&(edit.edited_by, *from)) {
                known.push((edit.edited_by, *from));
            }
        }
        let mut findings = Vec::new();
        for (node, origins) in origins {
            let path = self.merge.merged_path(node)?;
            let Some(format) = Format::of(path.as_bytes()) else { continue };
            let mut versions = Vec::new();
            let origins = origins.into_iter().map(|(side, node)| (self.merge.sides.on(side), node));
            for (branch, node) in
                self.merge.branches().map(|branch| (branch, node)).into_iter().chain(origins)
            {
                versions.push(outline_of(format, &past::text(branch, node)?.unwrap_or_default()));
            }
            let result = self.merge.merged_text(node)?.and_then(|text| outline_of(format, &text));
            let versions = versions.iter().map(Option::as_deref).collect::<Option<Vec<_>>>();
            if let (Some(result), Some([base, ours, theirs, origins @ ..])) = (result, versions.as_deref()) {
                findings.push((path, node, result.name_problems([base, ours, theirs], origins)));
            }
        }
        findings.sort_by(|a, b| a.0.cmp(&b.0));
        findings.into_iter().try_for_each(|(path, node, problems)| self.report(node, &path, problems, None))
    }

    /// Warns of what the name check has found in a clean file. On request, that is a conflict too.
    fn report(
        &mut self,
        node: NodeId,
        path: &RepoPath,
        problems: Vec<NameProblem>,
        cause: Option<&RepoPath>,
    ) -> Result<()> {
        let certain = problems.iter().find(|it| it.fault != NameFault::ImportGone);
        if let Some(problem) =
            certain.filter(|_| self.leeway.by_syntax && !self.merge.has_text_conflict(node))
            && let Some(text) = self.merge.merged_text(node)?
        {
            self.merge.set_text(node, &text, true)?;
            let (line, fault) = (problem.line, problem.fault.told(&problem.name));
            let cause =
                cause.map(|path| format!(", given the other side's change to '{path}'")).unwrap_or_default();
            self.merge.explain(node, format!("on line {line} of the merged file, {fault}{cause}"));
            self.done.insert(node);
        }
        let warning =
            |NameProblem { name, fault, line }| Note::BrokenName { path: path.clone(), line, name, fault };
        self.merge.found.notes.extend(problems.into_iter().map(warning));
        Ok(())
    }
}

/// The edits that go to other files, each with its declaration in the base, and the texts of those files with them.
#[derive(Default)]
struct Deliveries {
    edits: Vec<(usize, Arrival, Carried)>,
    texts: BTreeMap<NodeId, Vec<u8>>,
}
