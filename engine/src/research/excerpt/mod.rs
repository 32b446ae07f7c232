//! Turning a recorded merge into a small script that has the same outcome.
//!
//! The script builds the base and both sides from the merge's `material`. Files, then hunks, then `lines` are left out
//! for as long as the merge, made in memory each time, still comes out as the real one did.

mod lines;
mod material;

use std::collections::BTreeSet;

use bstr::ByteSlice;
use stemma_merge::text::unified_diff;
use stemma_merge::{ConflictKind, Options, Policy};
use stemma_model::{Kind, RepoPath};

use super::operation::MergeStatement;
use super::script::Script;
use super::shrink::shrink;
use crate::{Conflict, Error, Merge, MergeReport, Replay, ReplayRow, Repository, Result, RowOutcome};
use lines::{BASE, OURS, RECORDED, RESULT, THEIRS, Trim};
use material::{Material, Selection};

/// The lines of context that are tried around each hunk, the fewest first.
const CONTEXTS: [usize; 3] = [3, 10, 40];
/// A file with more different lines than this is shrunk line by line, although that makes it harder to recognise.
const MAX_WHOLE_LINES: usize = 120;
/// How many of the files that were committed otherwise are shown, and how many hunks of each.
const MAX_DIFFERENCES: usize = 3;

impl Repository {
    /// A small scenario script that stands alone and has the outcome of the merge that `replay` asks for: the same
    /// conflicts, or else the same result for the lines that it keeps. Of several merges, it shows the first that is not
    /// the same as what was committed. There is none if the replay has no merge.
    ///
    /// The script has the three trees of the merge, and not the history between them. If the outcome depends on that, or
    /// on a merger of your own, this is an error.
    pub fn replay_as_scenario(&self, replay: &Replay) -> Result<Option<String>> {
        let view = self.snapshot()?;
        let mut chosen = None;
        for task in view.tasks_of(replay)? {
            let redone = view.redo(&task, &replay.options, None)?;
            let is_same = redone.row.outcome == RowOutcome::Same;
            if chosen.is_none() || !is_same {
                chosen = Some((task.recorded.map_or(redone.result, |(_, state)| state), redone));
            }
            if !is_same {
                break;
            }
        }
        let Some((recorded, redone)) = chosen else { return Ok(None) };
        let material = Material::new(&view, &redone, recorded)?;
        let branches = [RepoPath::new("ours")?, RepoPath::new("theirs")?];
        let mut excerpt =
            Excerpt { material, row: &redone.row, options: &replay.options, branches, is_exact: true };
        let mut selection = excerpt.smallest();
        if selection.is_none() && redone.row.outcome == RowOutcome::Conflict {
            excerpt.is_exact = false;
            selection = excerpt.smallest();
        }
        excerpt.script(&selection.ok_or(Error::NoScenario)?).map(Some)
    }
}

struct Excerpt<'a> {
    material: Material<'a>,
    row: &'a ReplayRow,
    options: &'a Options,
    branches: [RepoPath; 2],
    /// Whether the script must have all the conflicts of the real merge and no other, or just one about one of their files.
    is_exact: bool,
}

/// An element, and some hunks of it.
type Part = (usize, Vec<usize>);

impl Excerpt<'_> {
    fn smallest(&self) -> Option<Selection> {
        let essentials = self.essentials();
        let is_changed =
            |&number: &usize| [OURS, THEIRS].iter().any(|&side| self.material.is_changed(number, side));
        let hunks = |number| self.material.texts.get(&number).map(|texts| texts.hunks()).unwrap_or_default();
        let with = |start: &Selection, numbers: &[usize]| {
            let numbers = numbers.iter().copied().chain(essentials.iter().map(|(number, _)| *number));
            Selection {
                elements: numbers.map(|number| (number, (hunks(number), Trim::default()))).collect(),
                ..start.clone()
            }
        };
        let changed = Vec::from_iter((0..self.material.elements.len()).filter(is_changed));
        let mut ways = (0..8).map(|bits| Selection {
            keeps_directories: bits & 1 != 0,
            unifies: bits & 2 != 0,
            splits_directories: bits & 4 != 0,
            ..Selection::default()
        });
        let start = ways.find(|way| self.holds(&with(way, &changed)))?;
        let mut best = with(&start, &shrink(changed, |numbers| self.holds(&with(&start, numbers))));

        let all_hunks =
            best.elements.iter().flat_map(|(&number, (hunks, _))| hunks.iter().map(move |&it| (number, it)));
        let with_hunks = |kept: &[(usize, usize)]| {
            let mut selection = best.clone();
            for (number, (hunks, _)) in &mut selection.elements {
                let is_essential =
                    |hunk| essentials.iter().any(|(it, hunks)| it == number && hunks.contains(hunk));
                *hunks = Vec::from_iter(
                    hunks
                        .iter()
                        .filter(|hunk| kept.contains(&(*number, **hunk)) || is_essential(*hunk))
                        .copied(),
                );
            }
            selection
        };
        best = with_hunks(&shrink(all_hunks.collect(), |kept| self.holds(&with_hunks(kept))));

        for number in Vec::from_iter(best.elements.keys().copied()) {
            best = self.trimmed(best, number);
        }
        // An empty directory would keep the script from being played in git.
        for number in self.material.fillers(&best) {
            let mut filled = best.clone();
            filled.elements.insert(number, (Vec::new(), Trim { context: Some(1), only: None }));
            if self.holds(&filled) {
                best = filled;
            }
        }
        Some(best)
    }

    /// Leaves out as much of one file's text as can go.
    fn trimmed(&self, selection: Selection, number: usize) -> Selection {
        let with = |trim: Trim| {
            let mut trimmed = selection.clone();
            trimmed.elements.entry(number).or_default().1 = trim;
            trimmed
        };
        let context =
            CONTEXTS.into_iter().find(|&it| self.holds(&with(Trim { context: Some(it), only: None })));
        let shorter = with(Trim { context, only: None });
        let texts = [BASE, OURS, THEIRS]
            .map(|version| self.material.bytes(&shorter, number, version).unwrap_or_default());
        let (mut lines, mut seen) = (Vec::new(), BTreeSet::new());
        lines
            .extend(texts.iter().flat_map(|it| it.lines_with_terminator()).filter(|&line| seen.insert(line)));
        // A conflict needs only a few lines even of a long hunk. A clean merge would still be one with none at all.
        if self.row.outcome != RowOutcome::Conflict || lines.len() <= MAX_WHOLE_LINES {
            return shorter;
        }
        let with_only = |lines: &[&[u8]]| {
            with(Trim { context, only: Some(lines.iter().map(|line| line.to_vec()).collect()) })
        };
        // Blank lines and other repeated ones would make a poor example, so it is tried without them first.
        let mut repeated = BTreeSet::new();
        for text in &texts {
            let mut seen = BTreeSet::new();
            repeated.extend(text.lines_with_terminator().filter(|&line| !seen.insert(line)));
        }
        let rare = Vec::from_iter(lines.iter().copied().filter(|line| !repeated.contains(line)));
        let lines = if self.holds(&with_only(&rare)) { rare } else { lines };
        with_only(&shrink(lines, |lines| self.holds(&with_only(lines))))
    }

    /// What the script of a clean merge is there to show: where something else was committed, and a change by each side.
    fn essentials(&self) -> Vec<Part> {
        let Material { texts, elements, .. } = &self.material;
        let hunks = |number, [one, other]: [usize; 2], most| {
            let hunks = texts.get(&number).map(|it| it.hunks_between(one, other)).unwrap_or_default();
            (number, hunks.into_iter().take(most).collect())
        };
        let mut parts = Vec::new();
        if self.row.outcome == RowOutcome::Conflict {
            return parts;
        }
        let differing = self.row.differences.iter().take(MAX_DIFFERENCES);
        let differing = Vec::from_iter(differing.filter_map(|it| self.material.at(RESULT, &it.path)));
        parts.extend(differing.iter().map(|&number| hunks(number, [RESULT, RECORDED], MAX_DIFFERENCES)));
        for (side, other) in [(OURS, THEIRS), (THEIRS, OURS)] {
            let candidates = (0..elements.len()).filter(|&number| self.material.is_changed(number, side));
            let interest = |number: &usize| {
                (
                    differing.contains(number),
                    self.material.is_changed(*number, other),
                    texts.contains_key(number),
                )
            };
            parts.extend(candidates.rev().max_by_key(interest).map(|number| hunks(number, [BASE, side], 1)));
        }
        parts
    }

    fn statement(&self) -> MergeStatement {
        MergeStatement::new(self.branches[1].clone(), self.branches[0].clone())
    }

    /// Builds the history and makes the merge, with those of the replay's options that a script can give.
    fn play(&self, selection: &Selection) -> Result<(Repository, MergeReport)> {
        let repo = Repository::in_memory_seeded(0)?.with_ids_by_age();
        for operations in self.material.revisions(selection, &self.branches)? {
            repo.edit("", |edit| operations.iter().try_for_each(|operation| operation.apply(edit)))?;
        }
        let mut merge: Merge = self.statement().to_merge().policy(self.options.policy);
        merge.options.refinements =
            stemma_merge::Refinements { driver: None, ..self.options.refinements.clone() };
        let mut edit = repo.begin()?;
        let report = edit.merge(&merge, &self.branches[0])?;
        edit.commit("")?;
        Ok((repo, report))
    }

    fn holds(&self, selection: &Selection) -> bool {
        self.has_the_outcome(selection).unwrap_or(false)
    }

    fn has_the_outcome(&self, selection: &Selection) -> Result<bool> {
        let (repo, report) = self.play(selection)?;
        let [real, found]: [BTreeSet<(ConflictKind, &RepoPath)>; 2] =
            [&self.row.conflicts, &report.conflicts]
                .map(|all| all.iter().map(|it| (it.kind, &it.path)).collect());
        if !self.is_exact {
            let paths = |all: &[Conflict]| {
                let versions = all.iter().flat_map(|it| [&it.subject.ours, &it.subject.theirs]).flatten();
                BTreeSet::from_iter(
                    versions.map(|it| it.path.clone()).chain(all.iter().map(|it| it.path.clone())),
                )
            };
            return Ok(!paths(&self.row.conflicts).is_disjoint(&paths(&report.conflicts)));
        } else if !real.is_empty() || !found.is_empty() {
            return Ok(real == found);
        }
        let (view, expected) = (repo.snapshot()?, self.expected_files(selection)?);
        let files = view.list(&self.branches[0], true)?.into_iter().filter(|entry| entry.kind != Kind::Dir);
        let is_there = |(path, bytes): &(RepoPath, Vec<u8>)| {
            view.read(self.branches[0].join(path)).is_ok_and(|it| it == *bytes)
        };
        Ok(files.count() == expected.len() && expected.iter().all(is_there))
    }

    fn expected_files(&self, selection: &Selection) -> Result<Vec<(RepoPath, Vec<u8>)>> {
        let files =
            self.material.tree(selection, RESULT).into_iter().filter(|(_, entry)| entry.kind != Kind::Dir);
        files
            .map(|(number, entry)| Ok((entry.path, self.material.bytes(selection, number, RESULT)?)))
            .collect()
    }

    fn script(&self, selection: &Selection) -> Result<String> {
        let (mut script, ours) = (Script::default(), &self.branches[0]);
        script.comment(&self.introduction());
        for operations in self.material.revisions(selection, &self.branches)? {
            script.blank_line();
            script.edit(&operations);
        }
        script.blank_line();
        let Options { policy, refinements, .. } = self.options;
        let flags = [
            (*policy == Policy::Strict, "--policy strict"),
            (refinements.by_words && !refinements.by_syntax, "--text words"),
            (refinements.by_syntax, "--text syntax"),
            (refinements.ignores_space, "--ignore-space-change"),
        ];
        script.merge(&self.statement(), &Vec::from_iter(flags.into_iter().filter(|it| it.0).map(|it| it.1)));
        let (repo, report) = self.play(selection)?;
        for conflict in &report.conflicts {
            script.expect_conflict(ours, conflict);
        }
        if report.conflicts.is_empty() {
            script.expect_tree(&repo.snapshot()?, ours)?;
            for (path, bytes) in self.expected_files(selection)? {
                script.expect_file(&ours.join(&path), &bytes);
            }
            self.tell_differences(selection, &mut script)?;
        }
        Ok(script.finish())
    }

    fn introduction(&self) -> String {
        let revision = self.row.revision.map_or("two commits".into(), |number| format!("r{number}"));
        let commit = self.row.git_commit.as_ref().map(|id| format!(" (git:{id:.12})")).unwrap_or_default();
        let outcome = match self.row.outcome {
            RowOutcome::Conflict if self.is_exact => "has these conflicts",
            RowOutcome::Conflict => {
                "has a conflict about this file too, but not this very one, which depends on more of its history"
            }
            RowOutcome::Different => "is clean, but something else was committed",
            RowOutcome::Same => "is clean, and the same as what was committed",
            _ => "is clean",
        };
        format!(
            "The merge of {revision}{commit} {outcome}.\nThe files and lines that do not matter for that are left out."
        )
    }

    fn tell_differences(&self, selection: &Selection, script: &mut Script) -> Result<()> {
        for difference in self.row.differences.iter().take(MAX_DIFFERENCES) {
            let (path, number) = (&difference.path, self.material.at(RESULT, &difference.path));
            script.blank_line();
            match number.filter(|number| self.material.texts.get(number).is_some_and(|it| it.has(RECORDED))) {
                Some(number) => {
                    let [result, recorded] =
                        [RESULT, RECORDED].map(|it| self.material.bytes(selection, number, it));
                    script.comment(&format!("'{path}' was committed with this change to the result:"));
                    script.comment(&String::from_utf8_lossy(&unified_diff(&result?, &recorded?, 1)));
                }
                None if difference.recorded.is_none() => {
                    script.comment(&format!("'{path}' was not committed."))
                }
                None if difference.replayed.is_none() => {
                    script.comment(&format!("'{path}' was committed too."))
                }
                None => script.comment(&format!("'{path}' was committed otherwise.")),
            }
        }
        if let more @ 1.. = self.row.differences.len().saturating_sub(MAX_DIFFERENCES) {
            script.comment(&format!("What was committed also differs at {more} more paths."));
        }
        Ok(())
    }
}
