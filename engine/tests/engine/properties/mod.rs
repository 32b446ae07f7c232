//! The laws of merging, tried on random histories.
//!
//! `laws` runs the library's own search, which `stemma explore` takes further. The other tests build histories whose right
//! result an oracle knows, and `PROPTEST_CASES=2000 PROPTEST_RNG_SEED=7 cargo test --test engine properties` makes more of those.

mod borrowing;
mod change_sets;
mod declines;
mod eligible;
mod guesses;
mod laws;
mod lookalikes;
mod partial_picks;
mod rebase;
mod routes;

use std::cell::Cell;

use proptest::test_runner::{Config, RngSeed, TestRunner};

const BRANCHES: [&str; 3] = ["A", "B", "C"];

/// Counts a law's real comparisons, and fails at the end if the random histories gave too few.
struct Tally {
    count: Cell<usize>,
    least: usize,
}

impl Tally {
    fn at_least(least: usize) -> Self {
        Self { count: Cell::new(0), least }
    }

    fn count_if(&self, is_real: bool) {
        self.count.set(self.count.get() + usize::from(is_real));
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        let (count, least) = (self.count.get(), self.least);
        assert!(
            count >= least || std::thread::panicking(),
            "only {count} real comparisons, and {least} are due"
        );
    }
}

/// Runs this many cases from a fixed seed, unless the environment says otherwise.
fn runner(cases: u32) -> TestRunner {
    let mut config = Config { failure_persistence: None, ..Config::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    TestRunner::new(config)
}
