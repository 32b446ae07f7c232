//! Drawing a history beside its log, with a lane for each line of descent.
//!
//! The crate sapling-renderdag draws much the same picture, but in the row of a merge it breaks the lanes that the
//! merge crosses or joins: `├───╮` for `├─│─╮`, and `╭─┴─╮` for `├─┴─┤`. A line that goes on then seems to end.

/// The box-drawing character whose arms go up (8), down (4), left (2) and right (1).
const JOINTS: [char; 16] = [' ', '─', '─', '─', '│', '╭', '╮', '┬', '│', '╰', '╯', '┴', '│', '├', '┤', '┼'];

/// The revision that each lane leads down to. No two lanes lead to the same one.
#[derive(Default)]
pub struct Lanes(Vec<Option<u64>>);

impl Lanes {
    /// The `lines` of a revision, with the graph to their left. Revisions come newest first.
    pub fn draw(&mut self, revision: u64, follows: &[u64], lines: &[String]) -> Vec<String> {
        let own = self.lane_to(revision).unwrap_or_else(|| self.open(revision));
        let mut above = self.0.clone();
        let joined = self.go_on(own, follows);
        above.resize(self.0.len(), None);

        let mut rows = vec![row(&above, |at| (at == own).then_some('o'), 0..0)];
        let span = joined.iter().fold(own..own, |span, &at| span.start.min(at)..span.end.max(at));
        let joint = |at: usize| {
            let arms = [above[at].is_some(), self.0[at].is_some(), at > span.start, at < span.end];
            let index = arms.into_iter().fold(0, |index, arm| index << 1 | usize::from(arm));
            (at == own || joined.contains(&at)).then_some(JOINTS[index])
        };
        rows.extend((!span.is_empty()).then(|| row(&self.0, joint, span.clone())));
        rows.resize(rows.len().max(lines.len()), row(&self.0, |_| None, 0..0));
        while self.0.pop_if(|lane| lane.is_none()).is_some() {}

        let texts = lines.iter().map(String::as_str).chain(std::iter::repeat(""));
        rows.iter().zip(texts).map(|(row, text)| format!("{row} {text}").trim_end().to_owned()).collect()
    }

    /// Leads lane `own` on to the revisions it follows, and returns the other lanes that it meets.
    fn go_on(&mut self, own: usize, follows: &[u64]) -> Vec<usize> {
        self.0[own] = None;
        let mut joined = Vec::new();
        for &parent in follows {
            let is_free = self.0[own].is_none();
            match self.lane_to(parent) {
                None if is_free => self.0[own] = Some(parent),
                None => joined.push(self.open(parent)),
                // The drawing stays narrow if the lane on the right is the one that ends.
                Some(other) if other > own && follows.len() == 1 => {
                    self.0.swap(own, other);
                    joined.push(other);
                }
                Some(other) => joined.push(other),
            }
        }
        joined
    }

    fn lane_to(&self, revision: u64) -> Option<usize> {
        self.0.iter().position(|&lane| lane == Some(revision))
    }

    /// Starts a lane in the first free column.
    fn open(&mut self, revision: u64) -> usize {
        let at = self.0.iter().position(Option::is_none).unwrap_or(self.0.len());
        self.0.resize(self.0.len().max(at + 1), None);
        self.0[at] = Some(revision);
        at
    }
}

/// One row: the lanes, but for those that `special` draws, and a horizontal line behind those in `span`.
fn row(
    lanes: &[Option<u64>],
    special: impl Fn(usize) -> Option<char>,
    span: std::ops::Range<usize>,
) -> String {
    let cells = lanes.iter().enumerate().flat_map(|(at, lane)| {
        let gap = if span.contains(&at) { '─' } else { ' ' };
        [special(at).unwrap_or(if lane.is_some() { '│' } else { gap }), gap]
    });
    cells.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_passes_behind_the_lanes_that_it_does_not_join() {
        let history: [(u64, &[u64]); 6] =
            [(6, &[5, 4]), (5, &[3, 2]), (4, &[3, 2]), (3, &[1]), (2, &[1]), (1, &[])];
        let mut lanes = Lanes::default();
        let drawn = history.map(|(at, follows)| lanes.draw(at, follows, &[at.to_string()]).join("\n"));
        let expected =
            ["o    6\n├─╮", "o │    5\n├─│─╮", "│ o │  4\n├─┴─┤", "o   │  3", "│   o  2\n├───╯", "o  1"];
        assert_eq!(drawn, expected);
    }
}
