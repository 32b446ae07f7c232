//! The search for counterexamples.
//!
//! `generate` and `edits` choose random `step`s. A `world` takes them in a real repository, and keeps a `naive` model of
//! it, which `observe` fills. A `run` shows each step to the `laws`, and to `other_tool`s. A history that one of them
//! objects to is made as small as it can be by `simplify`, and written down by `transcript`.

mod edits;
mod generate;
mod laws;
mod naive;
mod observe;
mod other_tool;
mod run;
mod simplify;
mod step;
mod transcript;
mod world;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;

use super::{OtherTools, Tool};
use crate::{Error, Merge, Progress, Result};
use generate::{Generator, Mix};
pub use laws::Law;
use run::{Comparisons, Objection, Run, Subject};
use step::Step;

/// How many histories are made before their findings are looked at. Memory follows this, and not the whole count.
const HISTORIES_AT_ONCE: usize = 256;
/// Shrinking costs far more than finding, so it is spent on only so many findings that look alike.
const MAX_SHRUNK_ALIKE: usize = 3;

/// Unless it is asked for by name, a costly law is checked on one history in this many.
const HISTORIES_PER_COSTLY_CHECK: usize = 4;

type Adjust = Arc<dyn Fn(Merge) -> Merge + Send + Sync>;

/// What a law, or another tool, has against a history.
#[derive(Clone, Debug, Default)]
struct Breach {
    /// A sentence, without its full stop.
    problem: String,
    /// What must stay the same while the history is shrunk.
    symptom: String,
    /// The steps that make the problem show, after those of the history.
    then: Vec<Step>,
}

impl Breach {
    fn new(problem: String) -> Self {
        Self { problem, ..Self::default() }
    }

    fn shown_by(self, step: Step) -> Self {
        Self { then: vec![step], ..self }
    }
}

impl<E: Into<Error>> From<E> for Breach {
    fn from(error: E) -> Self {
        Self { symptom: "an error".into(), ..Self::new(format!("there is an error: {}", error.into())) }
    }
}

/// Returns a [`Breach`] with this message, unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::research::explore::Breach::new(format!($($message)+)));
        }
    };
}
use ensure;

/// A search of random histories of edits, moves, copies, deletions, picks, reversals and merges.
///
/// ```
/// use stemma_engine::research::{Explore, Law};
/// use stemma_engine::{MergedText, Silent, TextMerger, Texts};
///
/// struct KeepsOurs;
///
/// impl TextMerger for KeepsOurs {
///     fn merge(&self, texts: Texts<'_>) -> MergedText {
///         MergedText::Clean(texts.ours.to_vec())
///     }
/// }
///
/// let search = Explore::default().count(60).law(Law::named("no-lost-edit").unwrap());
/// assert!(search.run(&Silent)?.findings.is_empty());
///
/// let found = search.merging_with(|merge| merge.text_merger(KeepsOurs)).run(&Silent)?.findings;
/// assert!(found[0].script.starts_with("# The law no-lost-edit is broken"));
/// # Ok::<(), stemma_engine::Error>(())
/// ```
#[derive(Clone)]
pub struct Explore {
    seed: u64,
    count: usize,
    steps: usize,
    laws: Vec<&'static Law>,
    tools: Vec<Tool>,
    adjust: Adjust,
}

impl Default for Explore {
    /// 100 histories of 15 steps from the seed 1, held against every law.
    fn default() -> Self {
        Self {
            seed: 1,
            count: 100,
            steps: 15,
            laws: Vec::new(),
            tools: Vec::new(),
            adjust: Arc::new(|merge| merge),
        }
    }
}

/// What a search has found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Exploration {
    /// One finding of each shape, in the order of the histories that they came from.
    pub findings: Vec<Finding>,
    /// For each law and each tool, how often it had something to compare. A law that never had was not put to the test.
    pub comparisons: BTreeMap<&'static str, usize>,
}

/// A small history that breaks a law, or in which another tool merges differently.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The name of the law, or of the tool.
    pub subject: &'static str,
    /// What it shows, in a sentence or two.
    pub summary: String,
    /// A scenario script, whose first comment is the summary. It expects what the merges did in the search.
    pub script: String,
}

impl Explore {
    /// The same seed, count and steps give the same findings.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Makes this many histories.
    pub fn count(self, count: usize) -> Self {
        Self { count, ..self }
    }

    /// Gives each history this many steps, after its three branches are set up.
    pub fn steps(self, steps: usize) -> Self {
        Self { steps, ..self }
    }

    /// Checks this law. If none is named, all are checked.
    pub fn law(mut self, law: &'static Law) -> Self {
        if self.laws.iter().all(|other| other.name != law.name) {
            self.laws.push(law);
        }
        self
    }

    /// Also looks for merges that `tool` makes differently.
    pub fn against(mut self, tool: Tool) -> Self {
        if !self.tools.contains(&tool) {
            self.tools.push(tool);
        }
        self
    }

    /// Has every merge go through `adjust`, which can give it another text merger, for example. Conflicts are still
    /// settled by the search.
    pub fn merging_with(self, adjust: impl Fn(Merge) -> Merge + Send + Sync + 'static) -> Self {
        Self { adjust: Arc::new(adjust), ..self }
    }

    /// Runs the search, in memory and on all cores.
    pub fn run(&self, progress: &dyn Progress) -> Result<Exploration> {
        self.run_with(progress, |_| Ok(()))
    }

    /// Like [`Explore::run`], and shows each finding to `see` as soon as it is ready. An error of that ends the search.
    pub fn run_with<E: From<Error>>(
        &self,
        progress: &dyn Progress,
        mut see: impl FnMut(&Finding) -> Result<(), E>,
    ) -> Result<Exploration, E> {
        OtherTools::new(&self.tools)?;
        let laws = if self.laws.is_empty() { Law::all().iter().collect() } else { self.laws.clone() };
        let subjects = |number: usize| {
            let checks_all =
                !self.laws.is_empty() || (number / laws.len()).is_multiple_of(HISTORIES_PER_COSTLY_CHECK);
            let laws = laws.iter().filter(|law| checks_all || !law.is_costly).map(|law| Subject::Law(law));
            Vec::from_iter(laws.chain(self.tools.iter().copied().map(Subject::Tool)))
        };

        let mut exploration = Exploration::default();
        let (mut looks, mut shapes) = (BTreeMap::new(), BTreeSet::new());
        progress.stage("Exploring histories", Some(self.count as u64));
        for first in (0..self.count).step_by(HISTORIES_AT_ONCE) {
            let numbers = (first..self.count.min(first.saturating_add(HISTORIES_AT_ONCE))).into_par_iter();
            let runs =
                numbers.map(|number| self.history(number, laws[number % laws.len()].mix, &subjects(number)));
            let mut objections = Vec::new();
            for (found, comparisons) in runs.inspect(|_| progress.advance(1)).collect::<Result<Vec<_>>>()? {
                for (subject, count) in comparisons {
                    *exploration.comparisons.entry(subject).or_default() += count;
                }
                objections.extend(found);
            }
            objections.retain(|objection| {
                let alike = looks.entry(objection.look()).or_insert(0);
                *alike += 1;
                *alike <= if let Subject::Law(_) = objection.subject { MAX_SHRUNK_ALIKE } else { 1 }
            });
            let smallest =
                objections.into_par_iter().map(|objection| simplify::smallest(objection, &self.adjust));
            for objection in smallest.collect::<Vec<_>>() {
                if shapes.insert(objection.shape()) {
                    let finding = transcript::finding(&objection, &self.adjust)?;
                    see(&finding)?;
                    exploration.findings.push(finding);
                }
            }
        }
        Ok(exploration)
    }

    /// Makes one history. Returns what was found in it, and how many comparisons each subject made.
    fn history(
        &self,
        number: usize,
        mix: Mix,
        subjects: &[Subject],
    ) -> Result<(Vec<Objection>, Comparisons)> {
        let seed = fastrand::Rng::with_seed(self.seed).u64(..).wrapping_add(number as u64);
        let seed = fastrand::Rng::with_seed(seed).u64(..);
        let mut run = Run::new(seed, &self.adjust, subjects)?;
        let mut generator = Generator::new(mix, seed);
        for step in Generator::opening().unwrap_or_default() {
            run.take_valid(&step);
        }
        let mut taken = 0;
        while taken < self.steps && !run.is_stuck {
            for step in generator.next(&run.world).unwrap_or_default() {
                run.take_valid(&step);
                taken += 1;
            }
        }
        Ok(run.finish())
    }
}
