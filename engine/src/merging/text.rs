//! The ways of merging text that must be asked for, and the text that a change moves.

use std::sync::Arc;

use stemma_merge::text::is_binary;
use stemma_merge::{Change, MovedLine, Refinements};
use stemma_model::Payload;

use super::drivers::Drivers;
use crate::snapshot::MAX_DIFF_BYTES;
use crate::{Repository, Result, Snapshot};

/// How a [`Merge`](crate::Merge) or a [`Replay`](crate::Replay) treats texts that conflict line by line. By
/// default they stay in conflict, unless the text has moved, its line ends were converted, or the file's outline
/// shows that the sides changed different declarations.
///
/// ```
/// use stemma_engine::{Merge, Repository, TextOptions};
///
/// let repo = Repository::in_memory()?;
/// repo.edit("Start", |edit| {
///     edit.mkbranch("A")?;
///     edit.put("A/f", "size(1, 2)\n".as_bytes())?;
///     edit.branch("A", "B")
/// })?;
/// repo.edit("Diverge", |edit| {
///     edit.put("A/f", "size(10, 2)\n".as_bytes())?;
///     edit.put("B/f", "size(1, 20)\n".as_bytes())
/// })?;
///
/// let words = TextOptions::default().by_words();
/// repo.edit("Merge", |edit| edit.merge(&Merge::of(edit.locate("A")?).text_options(words), "B").map(drop))?;
/// assert_eq!(repo.snapshot()?.read("B/f")?, b"size(10, 20)\n");
/// # Ok::<(), stemma_engine::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct TextOptions(pub(super) Refinements);

impl TextOptions {
    /// Also combines changes to neighbouring lines, and to different words of one line.
    pub fn by_words(mut self) -> Self {
        self.0.by_words = true;
        self
    }

    /// Also merges statements token by token, keeps both sides' statements or changelog entries at one place, and makes
    /// a conflict of what the name check finds, in one file or between the changed files.
    pub fn by_syntax(mut self) -> Self {
        self.0.by_syntax = true;
        self
    }

    /// Lets a change of indentation or spacing alone combine with the other side's edits.
    pub fn ignoring_space_change(mut self) -> Self {
        self.0.ignores_space = true;
        self
    }
}

impl Repository {
    /// The default options, with the merge drivers of this repository's and the user's `config.toml`. A merge runs
    /// those programs only if it is given these options.
    pub fn text_options(&self) -> Result<TextOptions> {
        let mut options = TextOptions::default();
        if let Some(root) = self.root()
            && let Some(drivers) = Drivers::configured(root)?
        {
            options.0.driver = Some(Arc::new(drivers));
        }
        Ok(options)
    }
}

impl Snapshot {
    /// The lines that `changes` move, within a file or from one to another. Files are counted as in `changes`.
    pub fn moved_lines(&self, changes: &[Change]) -> Result<Vec<MovedLine>> {
        let mut texts = Vec::new();
        for change in changes {
            let contents = [&change.old, &change.new].map(|side| side.as_ref().and_then(Payload::content));
            let mut pair = [Vec::new(), Vec::new()];
            if contents[0] != contents[1] && contents.iter().flatten().all(|it| it.size <= MAX_DIFF_BYTES) {
                for (text, content) in pair.iter_mut().zip(contents) {
                    *text = content.map(|content| self.content(content)).transpose()?.unwrap_or_default();
                }
            }
            texts.push(if pair.iter().any(|text| is_binary(text)) { Default::default() } else { pair });
        }
        let files: Vec<_> = texts.iter().map(|pair| pair.each_ref().map(Vec::as_slice)).collect();
        Ok(stemma_merge::moved_lines(&files))
    }
}
