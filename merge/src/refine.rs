//! A second look at the texts of a merge, once each file has been merged by lines on its own: moved text is
//! followed, and then the drivers, the outlines and the merge by words have their turn. A user's merger is last.
//!
//! No virtual base goes through this.

use std::collections::BTreeSet;

use foldhash::HashMap;
use stemma_model::{Branch, Content, Element, ElementChange, NodeId, Payload, RepoPath, Result, Store};
use stemma_outline::MAX_BYTES;

use crate::attempt::Attempt;
use crate::conflict::Finding;
use crate::element::{Found, read_texts};
use crate::merger::Merger;
use crate::reconcile::moved;
use crate::sides::{Aspect, Sides};
use crate::text::markers::{marker_line_end, write_conflict};
use crate::text::{MergedText, Texts, is_binary, words};
use crate::{
    ConflictKind, ContestedFile, Driver, FileMerger, MovedTextSearch, Options, Refinements, declarations,
    outline_may_matter,
};

/// The changes that a merge is about to make to our side, while their texts can still be amended.
pub(crate) struct Refinement<'a> {
    store: &'a Store,
    pub options: &'a Options,
    pub sides: &'a Sides,
    pub found: &'a mut Found,
    incoming: &'a [ElementChange],
    changes: &'a mut Vec<ElementChange>,
    /// Where each element is in `changes`.
    places: HashMap<NodeId, usize>,
    /// Whether `changes` may differ from what they were at the start.
    has_new_changes: bool,
}

impl Merger<'_> {
    /// Amends the changes of `attempt` and what was found on the way. Returns whether its tree must be worked out again.
    pub(crate) fn refine_texts(&self, sides: &Sides, root: NodeId, attempt: &mut Attempt) -> Result<bool> {
        let (root, Attempt { incoming, changes, found, .. }) = (sides.ours.canonical(root)?, attempt);
        let (store, options) = (self.store, self.options);
        let driver = options.refinements.driver.as_deref();
        let is_built_in = options.text.is_built_in();
        let uses_outlines = options.uses_outlines && is_built_in;
        let sees_clean_files = driver.is_some()
            || options.file_merger.is_some()
            || (uses_outlines && (options.refinements.by_syntax || !found.combined.is_empty()));
        if found.findings.is_empty() && found.removed_alike.is_empty() && !sees_clean_files {
            return Ok(false);
        }
        let places = changes.iter().enumerate().map(|(at, change)| (change.node, at)).collect();
        let mut merge =
            Refinement { store, options, sides, found, incoming, changes, places, has_new_changes: false };
        if options.stops_at_conflict && merge.has_lasting_conflict()? {
            return Ok(false);
        }
        let mut done = if is_built_in { moved::follow(&mut merge, root)? } else { BTreeSet::new() };
        // What is clean by now is not to be merged once more from texts that know nothing of the move.
        done.retain(|&node| merge.text_finding(node).is_none());
        if let Some(driver) = driver {
            merge.run_driver(driver, &mut done)?;
        }
        // A user's merger gets the outline's result as the built-in one, so it must not take those files as done.
        let mut reviewed = done.clone();
        if uses_outlines {
            declarations::review(&mut merge, root, &mut reviewed)?;
            let followed = merge.found.followed.iter().flat_map(|edit| [edit.from, edit.to]);
            done.extend(followed.filter(|node| reviewed.contains(node)));
        }
        if options.refinements.by_words && is_built_in {
            merge.merge_words(&reviewed)?;
        }
        if let Some(merger) = &options.file_merger {
            merge.run_file_merger(merger.as_ref(), &done)?;
        }
        // A conflict that a guess has raised since the attempt can bear on the tree too.
        Ok(merge.has_new_changes || !merge.found.findings.is_empty())
    }
}

impl<'a> Refinement<'a> {
    /// The base, ours and theirs.
    pub fn branches(&self) -> [&'a Branch; 3] {
        [&self.sides.base, &self.sides.ours, &self.sides.theirs]
    }

    pub fn is_incoming(&self, node: NodeId) -> bool {
        self.places.contains_key(&node)
    }

    /// What an element was merged from. For twins, that is not what the base has.
    pub fn base_of(&self, node: NodeId) -> Result<Option<Element>> {
        match self.places.get(&node).and_then(|&at| self.incoming.get(at)) {
            Some(change) => Ok(change.old.clone()),
            None => self.sides.base.get(node),
        }
    }

    pub fn is_undecided(&self, node: NodeId) -> bool {
        self.sides.undecided.contains(&(node, Aspect::Payload))
    }

    /// Gives a file of the result this text, with a text conflict or without.
    pub fn set_text(&mut self, node: NodeId, text: &[u8], has_conflict: bool) -> Result<()> {
        self.has_new_changes = true;
        if !self.is_incoming(node) {
            let ours = self.sides.ours.get(node)?;
            self.places.insert(node, self.changes.len());
            self.changes.push(ElementChange { node, old: ours.clone(), new: ours });
        }
        if let Some(Element { payload: Payload::File { content, .. }, .. }) =
            &mut self.changes[self.places[&node]].new
        {
            *content = Content::from_bytes(self.store, text, Some(*content))?;
        }
        match (self.text_finding(node), has_conflict) {
            (None, true) => self.found.findings.push(Finding::new(ConflictKind::Text, node)),
            (Some(at), false) => drop(self.found.findings.remove(at)),
            _ => {}
        }
        Ok(())
    }

    /// Has a file's text conflict be between these texts: the base's, ours and theirs.
    pub fn set_versions(&mut self, node: NodeId, texts: &[Vec<u8>; 3]) -> Result<()> {
        let like = self.changes[self.places[&node]].new.as_ref().and_then(|it| it.payload.content());
        let [base, ours, theirs] = texts.each_ref().map(|text| Content::from_bytes(self.store, text, like));
        if let Some(at) = self.text_finding(node) {
            self.found.findings[at].contents = Some([base?, ours?, theirs?]);
        }
        Ok(())
    }

    /// Lets one side's deletion of a file pass, if the other changed nothing but its text.
    pub fn allow_deletion(&mut self, node: NodeId) -> Result<()> {
        let is_edit_delete = |it: &Finding| it.node == node && it.kind == ConflictKind::EditDelete;
        let Some(at) = self.found.findings.iter().position(is_edit_delete) else { return Ok(()) };
        let change = &mut self.changes[self.places[&node]];
        let rest = |element: &Element| (element.payload.is_executable(), element.payload.properties());
        if change.new.as_ref().map(rest) == self.sides.base.get(node)?.as_ref().map(rest) {
            change.new = None;
            self.has_new_changes = true;
            self.found.findings.remove(at);
        }
        Ok(())
    }

    /// Says why a file has a text conflict that its lines do not show.
    pub fn explain(&mut self, node: NodeId, reason: String) {
        if let Some(at) = self.text_finding(node) {
            self.found.findings[at].reason = Some(reason);
        }
    }

    pub fn has_text_conflict(&self, node: NodeId) -> bool {
        self.text_finding(node).is_some()
    }

    /// Whether a file's conflict is between other texts than the sides have, since edits have followed moved text.
    pub fn is_amended(&self, node: NodeId) -> bool {
        self.text_finding(node).is_some_and(|at| self.found.findings[at].contents.is_some())
    }

    /// What a file holds in the result so far, unless it is too large to have an outline.
    pub fn merged_text(&self, node: NodeId) -> Result<Option<Vec<u8>>> {
        let element = match self.places.get(&node) {
            Some(&at) => self.changes[at].new.clone(),
            None => self.sides.ours.get(node)?,
        };
        let content = element.and_then(|it| it.payload.content()).filter(|it| it.size <= MAX_BYTES as u64);
        content.map(|content| content.read(self.store)).transpose()
    }

    /// The path that a side has changed, if any has.
    pub fn merged_path(&self, node: NodeId) -> Result<RepoPath> {
        let [base, ours, theirs] = self.branches();
        let place = |branch: &Branch| branch.get(node).map(|element| element.map(|it| it.place));
        let holder = match [place(base)?, place(ours)?, place(theirs)?] {
            [was, ours, Some(_)] if was == ours || ours.is_none() => theirs,
            [_, Some(_), _] => ours,
            _ => base,
        };
        holder.path_of(node)
    }

    /// The texts that both sides changed, each with its merged path.
    pub fn contested_files(&self) -> Result<Vec<(NodeId, RepoPath)>> {
        self.found.combined.iter().map(|&node| Ok((node, self.merged_path(node)?))).collect()
    }

    fn text_finding(&self, node: NodeId) -> Option<usize> {
        let is_meant = |it: &Finding| it.node == node && it.kind == ConflictKind::Text && it.inner.is_none();
        self.found.findings.iter().position(is_meant)
    }

    /// The base's, our and their text of a file that both sides changed differently, if a merge of those three
    /// could settle all that is open about it.
    pub fn contested_texts(&self, node: NodeId) -> Result<Option<[Vec<u8>; 3]>> {
        let finding = self.text_finding(node).map(|at| &self.found.findings[at]);
        if self.is_undecided(node)
            || finding.is_some_and(|it| !it.others.is_empty())
            || finding.is_some_and(|it| !it.trails.iter().all(moved::Trail::is_about_lines))
        {
            return Ok(None);
        }
        if let Some([base, ours, theirs]) = finding.and_then(|it| it.contents) {
            return read_texts(self.store, Some(base), ours, theirs);
        }
        let versions = [self.base_of(node)?, self.sides.ours.get(node)?, self.sides.theirs.get(node)?];
        match versions.map(|element| element?.payload.content()) {
            [base, Some(ours), Some(theirs)]
                if ours != theirs && base != Some(ours) && base != Some(theirs) =>
            {
                read_texts(self.store, base, ours, theirs)
            }
            _ => Ok(None),
        }
    }

    /// Whether some text has a conflict that neither moved text nor its outline can settle, and nothing else will try to.
    fn has_lasting_conflict(&self) -> Result<bool> {
        let Refinements { by_words, by_syntax, ignores_space, driver } = &self.options.refinements;
        if *by_words || *by_syntax || *ignores_space || driver.is_some() || self.options.file_merger.is_some()
        {
            return Ok(false);
        }
        let mut unmoved = Vec::new();
        for (node, path) in
            self.contested_files()?.into_iter().filter(|(node, _)| self.has_text_conflict(*node))
        {
            let texts = self.contested_texts(node)?.filter(|it| !MovedTextSearch::may_settle(Texts::of(it)));
            unmoved.extend(texts.map(|texts| (path, texts)));
        }
        unmoved.sort_by_key(|(_, texts)| texts[0].len());
        Ok(unmoved.iter().any(|(path, texts)| !outline_may_matter(path.as_bytes(), Texts::of(texts), false)))
    }

    /// The files of ours that the merge changes, each with its merged path.
    fn our_changed_files(&self) -> Result<Vec<(NodeId, RepoPath)>> {
        let is_file =
            |it: &&ElementChange| it.old.as_ref().is_some_and(|old| old.payload.content().is_some());
        self.changes.iter().filter(is_file).map(|it| Ok((it.node, self.merged_path(it.node)?))).collect()
    }

    fn run_file_merger(&mut self, merger: &dyn FileMerger, done: &BTreeSet<NodeId>) -> Result<()> {
        for (node, path) in self.our_changed_files()? {
            let merged = self.changes[self.places[&node]].new.as_ref().and_then(|it| it.payload.content());
            let (Some(merged), false) = (merged, done.contains(&node)) else { continue };
            let Some(texts) = self.contested_texts(node)?.filter(|all| !all.iter().any(|it| is_binary(it)))
            else {
                continue;
            };
            let built_in = match self.text_finding(node) {
                None => MergedText::Clean(merged.read(self.store)?),
                Some(_) => MergedText::Conflicted(merged.read(self.store)?),
            };
            let merged = merger.merge(ContestedFile { path: &path, texts: Texts::of(&texts), built_in });
            let has_conflict = matches!(merged, MergedText::Conflicted(_));
            self.set_text(node, &merged.into_bytes(), has_conflict)?;
        }
        Ok(())
    }

    /// Hands the files that both sides changed to the driver, if it is for them, and adds those to `done`.
    fn run_driver(&mut self, driver: &dyn Driver, done: &mut BTreeSet<NodeId>) -> Result<()> {
        for (node, path) in self.our_changed_files()? {
            if done.contains(&node) || !driver.handles(&path) {
                continue;
            }
            let Some(texts) = self.contested_texts(node)? else { continue };
            done.insert(node);
            let texts = Texts::of(&texts);
            match driver.merge(&path, texts) {
                Ok(text) => self.set_text(node, &text, false)?,
                Err(failure) => {
                    // The driver may have seen a conflict that lines do not show.
                    if self.text_finding(node).is_none() {
                        let mut marked = Vec::new();
                        write_conflict(&mut marked, texts, marker_line_end(texts));
                        self.set_text(node, &marked, true)?;
                    }
                    if let Some(at) = self.text_finding(node) {
                        self.found.findings[at].remark = Some(failure);
                    }
                }
            }
        }
        Ok(())
    }

    fn merge_words(&mut self, done: &BTreeSet<NodeId>) -> Result<()> {
        let findings =
            self.found.findings.iter().filter(|it| it.kind == ConflictKind::Text && it.inner.is_none());
        for node in findings.map(|it| it.node).filter(|node| !done.contains(node)).collect::<Vec<_>>() {
            let Some(texts) = self.contested_texts(node)? else { continue };
            if let Some(merged) = words::settle(Texts::of(&texts), self.options.refinements.ignores_space) {
                let has_conflict = matches!(merged, MergedText::Conflicted(_));
                self.set_text(node, &merged.into_bytes(), has_conflict)?;
            }
        }
        Ok(())
    }
}
