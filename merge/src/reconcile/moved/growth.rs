//! Remembering which lines an edit of a file adds and removes.
//!
//! Each of many picks into one branch searches nearly the same edits for moved text. An edit that comes up a second time is
//! therefore tallied in full, and need not be read again.

use std::hash::BuildHasher;
use std::sync::{Arc, LazyLock};

use foldhash::quality::FixedState;
use foldhash::{HashMap, HashSet};
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use stemma_model::Content;

use crate::text::lines::each_changed_line;

/// How many lines may be remembered, over all edits.
const CACHED_LINES: u64 = 2 << 20;
const EXPECTED_EDITS: usize = 64;

/// A file's old and new bytes.
pub(super) type Edit = [Option<Content>; 2];

/// The [`key`] of each trimmed line of which an edit leaves more copies or fewer.
pub(super) type Growth = Arc<HashSet<u64>>;

#[derive(Clone)]
struct ByLines;

impl Weighter<Edit, Option<Growth>> for ByLines {
    fn weight(&self, _: &Edit, growth: &Option<Growth>) -> u64 {
        const ENTRY: u64 = 8;
        ENTRY + growth.as_ref().map_or(0, |it| it.len() as u64)
    }
}

/// An edit that has come up only once has no tally.
static EDITS: LazyLock<Cache<Edit, Option<Growth>, ByLines>> =
    LazyLock::new(|| Cache::with_weighter(EXPECTED_EDITS, CACHED_LINES, ByLines));

pub(super) fn key(line: &[u8]) -> u64 {
    FixedState::default().hash_one(line)
}

pub(super) fn recall(edit: &Edit) -> Option<Growth> {
    EDITS.get(edit).flatten()
}

/// Notes that an edit with these texts has come up.
pub(super) fn note(edit: Edit, texts: [&[u8]; 2]) {
    let growth = EDITS.contains_key(&edit).then(|| {
        let mut growth = HashMap::<u64, isize>::default();
        each_changed_line(texts, |line, step| *growth.entry(key(line)).or_default() += step);
        Arc::new(growth.into_iter().filter(|&(_, growth)| growth != 0).map(|(key, _)| key).collect())
    });
    EDITS.insert(edit, growth);
}
