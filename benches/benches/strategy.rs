//! What `git merge -s stemma` and `git rebase --strategy=stemma` cost on a real history.
//!
//! Usage: `HISTORY=GIT_DIR [MERGES=COUNT] cargo bench --bench strategy`, after `cargo build --release -p stemma`. It
//! redoes the newest merges, 100 unless COUNT is given, and rebases the last 30 commits. The history is only read.
//!
//! Any outside strategy costs git more than its own does. So the targets are ratios to a *floor*: a script that does
//! nothing but call git's merge.

use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use stemma_benches::{Fallible, git, output_of, stemma};
use wait4::Wait4;

const STRATEGIES: [&str; 3] = ["ort", "floor", "stemma"];
const REBASED_COMMITS: usize = 30;

/// Seconds of processor time for each of the strategies.
type Costs = [f64; 3];

/// A checkout of the history, with the floor and our strategy on its path.
struct Checkout {
    dir: PathBuf,
    path: OsString,
}

impl Checkout {
    fn new(history: &Path, scratch: &Path) -> Fallible<Self> {
        let floor = scratch.join("git-merge-floor");
        fs::write(&floor, "#!/bin/sh\nexec git merge-recursive \"$@\"\n")?;
        fs::set_permissions(&floor, PermissionsExt::from_mode(0o755))?;
        let (programs, usual) = (stemma()?.with_file_name(""), std::env::var_os("PATH").unwrap_or_default());
        let path = std::env::join_paths(
            [scratch.into(), programs].into_iter().chain(std::env::split_paths(&usual)),
        )?;
        output_of(
            git(scratch).args(["clone", "-q", "--shared"]).arg(history.canonicalize()?).arg("checkout"),
        )?;
        Ok(Self { dir: scratch.join("checkout"), path })
    }

    fn git(&self, arguments: &[&str]) -> Command {
        let mut command = git(&self.dir);
        for setting in
            ["user.name=Bench", "user.email=bench@example.org", "gc.auto=0", "maintenance.auto=false"]
        {
            command.args(["-c", setting]);
        }
        command.args(arguments).env("PATH", &self.path);
        command
    }

    fn ask(&self, arguments: &[&str]) -> Fallible<String> {
        output_of(&mut self.git(arguments))
    }

    /// Runs a command from the commit `start` with each strategy. Returns the costs, and whether each run ended well.
    fn compare(&self, start: &str, arguments: &[&str]) -> Fallible<(Costs, [bool; 3])> {
        let (mut costs, mut successes) = (Costs::default(), [false; 3]);
        for (at, strategy) in STRATEGIES.into_iter().enumerate() {
            self.ask(&["reset", "-q", "--hard", start])?;
            let mut command = self.git(arguments);
            command.arg(format!("--strategy={strategy}")).stdout(Stdio::null()).stderr(Stdio::null());
            let ended = command.spawn()?.wait4()?;
            costs[at] = (ended.rusage.utime + ended.rusage.stime).as_secs_f64();
            successes[at] = ended.status.success();
        }
        Ok((costs, successes))
    }

    /// The costs of the merges that git finds clean, and of the others.
    fn merges(&self, tip: &str, count: &str) -> Fallible<[Costs; 2]> {
        let mut totals = [Costs::default(); 2];
        let listing = self.ask(&["log", "--merges", "--max-parents=2", "--format=%P", "-n", count, tip])?;
        for (ours, theirs) in listing.lines().filter_map(|line| line.split_once(' ')) {
            let (costs, [is_clean, ..]) = self.compare(ours, &["merge", "--no-ff", "--no-edit", theirs])?;
            for (total, cost) in totals[usize::from(!is_clean)].iter_mut().zip(costs) {
                *total += cost;
            }
        }
        Ok(totals)
    }

    /// The last commits, each made a plain one, are rebased onto a commit that adds a file.
    fn rebase(&self, tip: &str) -> Fallible<Costs> {
        let count = (REBASED_COMMITS + 1).to_string();
        let line = self.ask(&["log", "--first-parent", "--reverse", "--format=%H", "-n", &count, tip])?;
        let start = line.lines().next().ok_or("the history is empty")?;
        let mut series = start.to_owned();
        for commit in line.lines().skip(1) {
            series =
                self.ask(&["commit-tree", "-p", &series, "-m", "Step", &format!("{commit}^{{tree}}")])?;
        }
        self.ask(&["reset", "-q", "--hard", start])?;
        fs::write(self.dir.join("added-upstream"), "new\n")?;
        self.ask(&["add", "added-upstream"])?;
        self.ask(&["commit", "-qm", "Upstream"])?;
        match self.compare(&series, &["rebase", &self.ask(&["rev-parse", "HEAD"])?])? {
            (costs, [true, true, true]) => Ok(costs),
            _ => Err("the rebase stopped".into()),
        }
    }
}

fn main() -> Fallible<()> {
    let Some(history) = std::env::var_os("HISTORY").map(PathBuf::from) else {
        println!("strategy: skipped, since HISTORY names no git repository");
        return Ok(());
    };
    let scratch = tempfile::tempdir()?;
    let checkout = Checkout::new(&history, scratch.path())?;
    let tip = checkout.ask(&["rev-parse", "HEAD"])?;
    let [clean, conflicts] =
        checkout.merges(&tip, &std::env::var("MERGES").unwrap_or_else(|_| "100".into()))?;
    let rows = [
        ("clean merges", clean, 2.0),
        ("conflicts", conflicts, 3.0),
        ("rebase", checkout.rebase(&tip)?, 1.5),
    ];
    println!(
        "{:<14}{:>8}{:>8}{:>8}{:>8}{:>10}{:>8}",
        "seconds", "git", "floor", "Stemma", "to git", "to floor", "target"
    );
    for (job, [own, floor, ours], target) in rows.into_iter().filter(|(_, costs, _)| costs[1] > 0.0) {
        let (to_git, to_floor) = (ours / own, ours / floor);
        let verdict = if to_floor > target { "  missed" } else { "" };
        println!(
            "{job:<14}{own:>8.2}{floor:>8.2}{ours:>8.2}{to_git:>8.2}{to_floor:>10.2}{target:>8.1}{verdict}"
        );
    }
    Ok(())
}
