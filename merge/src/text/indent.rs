//! Indenting one side's new lines the way that the other side re-indented the lines around them.

use bstr::ByteSlice;

use super::lines::{common_suffix, is_blank};

/// How many lines on either side of a change a rule is to explain, from the best evidence to the least.
const REACHES: [usize; 3] = [200, 4, 1];

/// The spaces and tabs that a line starts with.
pub(crate) fn indentation(line: &[u8]) -> &[u8] {
    &line[..line.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count()]
}

/// The indentation of the lines that one side kept, before and after.
pub(crate) struct Reindented<'a>(Vec<Sample<'a>>);

struct Sample<'a> {
    /// The line's place in the base.
    at: usize,
    old: &'a [u8],
    new: &'a [u8],
}

impl<'a> Reindented<'a> {
    /// From each kept line, in order: its place in the base, its bytes there and its bytes now.
    pub(crate) fn new(kept: impl Iterator<Item = (usize, &'a [u8], &'a [u8])>) -> Self {
        let kept = kept.filter(|(_, old, _)| !is_blank(old));
        Self(kept.map(|(at, old, new)| Sample { at, old: indentation(old), new: indentation(new) }).collect())
    }

    /// `lines`, which replace the base's lines from `start` to `end`, indented like their surroundings. There is
    /// no answer if those follow no rule, if the rule cannot be applied, or if it would change a line that
    /// `is_quoted` marks as being inside a string.
    pub(crate) fn apply(
        &self,
        start: usize,
        end: usize,
        lines: &[u8],
        is_quoted: &[bool],
    ) -> Option<Vec<u8>> {
        if is_blank(lines) {
            return Some(lines.to_vec());
        }
        let [first, last] = [start, end].map(|line| self.0.partition_point(|sample| sample.at < line));
        let around = |reach: usize| &self.0[first.saturating_sub(reach)..self.0.len().min(last + reach)];
        let rule = REACHES.into_iter().find_map(|reach| Rule::explaining(around(reach)))?;
        let mut out = Vec::with_capacity(lines.len());
        for (at, line) in lines.lines_with_terminator().enumerate() {
            let old = if is_blank(line) { &[] } else { indentation(line) };
            if !is_blank(line) {
                let new = rule.apply(old)?;
                if new != old && is_quoted.get(at) == Some(&true) {
                    return None;
                }
                out.extend(new);
            }
            out.extend_from_slice(&line[old.len()..]);
        }
        Some(out)
    }
}

#[derive(Clone, Copy)]
enum Rule<'a> {
    /// The start of each line is replaced, as when a function becomes a method.
    Shift { from: &'a [u8], to: &'a [u8] },
    /// Each level is replaced, as when tabs become spaces.
    Scale { from: &'a [u8], to: &'a [u8] },
}

impl<'a> Rule<'a> {
    fn explaining(samples: &[Sample<'a>]) -> Option<Self> {
        let Some(&Sample { old, new, .. }) = samples.iter().find(|sample| sample.old != sample.new) else {
            return Some(Self::Shift { from: b"", to: b"" });
        };
        let shared = common_suffix(old, new);
        let mut rules =
            vec![Self::Shift { from: &old[..old.len() - shared], to: &new[..new.len() - shared] }];
        if !old.is_empty() && !new.is_empty() {
            let divides =
                |levels: &usize| old.len().is_multiple_of(*levels) && new.len().is_multiple_of(*levels);
            let levels = (1..=old.len()).rfind(divides)?;
            let scale = Self::Scale { from: &old[..old.len() / levels], to: &new[..new.len() / levels] };
            // Lines of one level fit either rule. Between tabs and spaces, a shift would leave a mixture.
            rules.insert(if shared == 0 { 0 } else { 1 }, scale);
        }
        rules
            .into_iter()
            .find(|rule| samples.iter().all(|it| rule.apply(it.old).is_some_and(|new| new == it.new)))
    }

    fn apply(self, mut indentation: &[u8]) -> Option<Vec<u8>> {
        match self {
            Self::Shift { from, to } => Some([to, indentation.strip_prefix(from)?].concat()),
            Self::Scale { from, to } => {
                let mut out = Vec::new();
                while let Some(rest) = indentation.strip_prefix(from) {
                    out.extend_from_slice(to);
                    indentation = rest;
                }
                out.extend_from_slice(indentation);
                Some(out)
            }
        }
    }
}
