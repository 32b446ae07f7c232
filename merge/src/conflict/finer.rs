//! The finer merges that can settle a text conflict afterwards: by words, and by syntax.

use stemma_model::{Branch, Result, Store};

use super::{Conflict, ConflictKind, Involved};
use crate::declarations::settle_alone;
use crate::element::read_texts;
use crate::reconcile::moved::Story;
use crate::text::{MergedText, Texts, words};

impl Conflict {
    /// The base's, our and their text, if the conflict is about nothing but their lines.
    fn contested_texts(&self, store: &Store) -> Result<Option<[Vec<u8>; 3]>> {
        let Involved { base, ours, theirs, .. } = &self.subject;
        let is_about_lines = self.kind == ConflictKind::Text
            && self.reason.is_none()
            && self.candidates().is_empty()
            && Story::of(&self.others).is_about_lines();
        match [base, ours, theirs].map(|it| it.as_ref()?.element.payload.content()) {
            [base, Some(ours), Some(theirs)] if is_about_lines => read_texts(store, base, ours, theirs),
            _ => Ok(None),
        }
    }

    /// The file as a merge by words has it, if that settles the conflict.
    pub(crate) fn merged_by_words(&self, store: &Store) -> Result<Option<Vec<u8>>> {
        let texts = self.contested_texts(store)?;
        Ok(texts.and_then(|texts| words::settle(Texts::of(&texts), false)).and_then(MergedText::clean))
    }

    /// The file as a merge by syntax has it, if that settles the conflict.
    pub(crate) fn merged_by_syntax(&self, store: &Store) -> Result<Option<Vec<u8>>> {
        let start = self.subject.base.as_ref().and_then(|base| base.element.payload.content());
        let (Some(start), Some(texts)) = (start, self.contested_texts(store)?) else { return Ok(None) };
        let [ours, theirs] = self.states.map(|state| Branch::open(store, state));
        settle_alone(&self.path, Texts::of(&texts), (self.subject.node_id, start), [ours?, theirs?])
    }

    /// Has [`Conflict::remedies`] mention a merge by words, if that would succeed.
    #[doc(hidden)]
    pub fn try_words(&mut self, store: &Store) {
        self.yields_to_words = self.merged_by_words(store).is_ok_and(|text| text.is_some());
    }

    /// The same for a merge by syntax. That parses the file, so it is done only for conflicts that a user is shown.
    #[doc(hidden)]
    pub fn try_syntax(&mut self, store: &Store) {
        self.yields_to_syntax = self.merged_by_syntax(store).is_ok_and(|text| text.is_some());
    }
}
