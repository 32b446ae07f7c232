//! Keeping a log to some messages, authors, times or edits.

use anyhow::Result;
use bstr::ByteSlice;
use regex::RegexBuilder;
use stemma_engine::{Change, Comparison, Payload, RevisionInfo};

use super::dates;

#[derive(clap::Args)]
#[command(next_help_heading = "Filters")]
pub struct Filter {
    /// Only messages with this text, or a match for it as a regular expression; if repeated, with any
    #[arg(long, value_name = "PATTERN", allow_hyphen_values = true)]
    grep: Vec<String>,
    /// Likewise for the author
    #[arg(long, value_name = "PATTERN")]
    author: Vec<String>,
    /// Let --grep and --author ignore case
    #[arg(short, long)]
    ignore_case: bool,
    /// Only revisions made at or after DATE: 2026-01-31, '2026-01-31 14:00', yesterday, '2 weeks ago'
    #[arg(long, alias = "after", value_name = "DATE", value_parser = dates::first_second)]
    since: Option<i64>,
    /// Only revisions made at or before DATE
    #[arg(long, alias = "before", value_name = "DATE", value_parser = dates::last_second)]
    until: Option<i64>,
    /// Only revisions that changed how often TEXT occurs in a file
    #[arg(short = 'S', value_name = "TEXT", allow_hyphen_values = true, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    search: Option<String>,
    #[arg(skip)]
    compiled: std::cell::OnceCell<[Vec<regex::Regex>; 2]>,
}

impl Filter {
    pub fn searches_text(&self) -> bool {
        self.search.is_some()
    }

    pub fn admits(&self, revision: &RevisionInfo) -> bool {
        let [grep, author] =
            self.compiled.get_or_init(|| [self.compile(&self.grep), self.compile(&self.author)]);
        (self.grep.is_empty() || grep.iter().any(|pattern| pattern.is_match(&revision.message)))
            && (self.author.is_empty() || author.iter().any(|pattern| pattern.is_match(&revision.author)))
            && self.since.is_none_or(|since| revision.time.seconds >= since)
            && self.until.is_none_or(|until| revision.time.seconds <= until)
    }

    /// Each pattern as plain text, so that `fix(parser)` and `C++` find themselves, and as an expression if it is one.
    fn compile(&self, patterns: &[String]) -> Vec<regex::Regex> {
        let build = |text: String| {
            RegexBuilder::new(&text).multi_line(true).case_insensitive(self.ignore_case).build()
        };
        patterns.iter().flat_map(|text| [regex::escape(text), text.clone()]).flat_map(build).collect()
    }

    /// Keeps the changes that `-S` looks for, and tells whether the revision is to be shown.
    pub fn narrow(&self, comparison: &mut Comparison) -> Result<bool> {
        let Some(text) = &self.search else { return Ok(true) };
        let changes = std::mem::take(&mut comparison.changes);
        let count = |payload: &Option<Payload>| -> Result<usize> {
            Ok(match payload {
                Some(Payload::File { content, .. }) => {
                    comparison.snapshot().content(*content)?.find_iter(text).count()
                }
                Some(Payload::Symlink { target }) => target.find_iter(text).count(),
                _ => 0,
            })
        };
        let mut kept = Vec::<Change>::new();
        for change in changes {
            if change.old != change.new && count(&change.old)? != count(&change.new)? {
                kept.push(change);
            }
        }
        comparison.changes = kept;
        Ok(!comparison.changes.is_empty())
    }
}
