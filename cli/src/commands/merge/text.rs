//! The options of `merge` and `replay` that say how text merges.

use anyhow::Result;
use stemma_engine::{Repository, TextOptions};

#[derive(clap::Args, Clone)]
pub struct TextFlags {
    /// `words` also combines changes to neighbouring lines, and to different words of one line. `syntax` merges source code
    /// by tokens, keeps both sides' new statements and changelog entries, and stops if a name would be missing
    #[arg(long, value_name = "UNIT", default_value = "lines", value_parser = ["lines", "words", "syntax"])]
    text: String,
    /// Let a change of indentation or spacing alone combine with the other side's edits
    #[arg(long)]
    ignore_space_change: bool,
}

impl TextFlags {
    /// These flags, and the merge drivers that are configured for `repo`.
    pub fn options(&self, repo: &Repository) -> Result<TextOptions> {
        let mut options = repo.text_options()?;
        match self.text.as_str() {
            "words" => options = options.by_words(),
            "syntax" => options = options.by_syntax(),
            _ => {}
        }
        if self.ignore_space_change {
            options = options.ignoring_space_change();
        }
        Ok(options)
    }
}
