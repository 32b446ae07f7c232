//! Times the same work through the command lines of Stemma and git, and prints the ratios.
//!
//! Usage: `cargo build --release -p stemma && cargo bench --bench git -- [FILES] [TOOL...]`.
//!
//! The tree is FILES files of about 1 KB, 100 to a directory, half under `old` and half under `lib`. Branch A
//! renames `old` to `new`, and then renames and edits 2% of all files. Branch B edits 100 of those, and adds 10.
//! Branch C edits 100 files under `old` in a commit each, and is rebased on the move.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use stemma_benches::{Fallible, stemma};

/// As durable as Stemma always is, and following renamed directories.
const GIT: &str = "git -c user.name=T -c user.email=t@example.org -c gc.auto=0 -c core.fsync=all \
                   -c core.fsyncMethod=batch -c merge.directoryRenames=true";

/// Each row, and the most that Stemma's time may be of git's.
const ROWS: [(&str, f64); 10] = [
    ("first commit", 0.15),
    ("status", 1.0),
    ("commit one edit", 1.0),
    ("move half the tree, and commit", 0.3),
    ("merge that move, in the repository", 0.1),
    ("commit unrecorded renames with edits", 0.75),
    ("merge move and renames, in the repository", 0.15),
    ("merge into the working copy", 0.2),
    ("checkout", 0.7),
    ("rebase 100 commits across the move", 0.5),
];

struct Run {
    is_git: bool,
    program: String,
    scratch: PathBuf,
}

impl Run {
    /// Times the tool's own one of two shell lines, in which `@` stands for the tool.
    fn time(&self, stemma: &str, git: &str) -> Fallible<f64> {
        let line = if self.is_git { git } else { stemma }.replace('@', &self.program);
        let mut shell = Command::new("sh");
        shell.args(["-c", &line]).current_dir(self.scratch.join("wc")).stdout(Stdio::null());
        shell
            .env("HOME", &self.scratch)
            .env_remove("XDG_CONFIG_HOME")
            .env("STEMMA_AUTHOR", "T <t@example.org>");
        let start = Instant::now();
        if shell.status()?.success() {
            Ok(start.elapsed().as_secs_f64())
        } else {
            Err(format!("failed: {line}").into())
        }
    }

    fn file(&self, top: &str, stem: &str, n: usize) -> PathBuf {
        self.scratch.join(format!("wc/{top}/p{}/d{}/{stem}{n}.txt", n / 2000, n / 100))
    }

    fn write_tree(&self, files: usize) -> Fallible<()> {
        let mut random = 1u64;
        for (top, n) in ["old", "lib"].into_iter().flat_map(|top| (0..files / 2).map(move |n| (top, n))) {
            let file = self.file(top, "f", n);
            file.parent().filter(|_| n % 100 == 0).map_or(Ok(()), fs::create_dir_all)?;
            let line = |line| {
                random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                format!("let value_{line} = {random};\n")
            };
            fs::write(file, (0..30).map(line).collect::<String>())?;
        }
        Ok(())
    }

    /// The seconds for each of [`ROWS`].
    fn measure(&self, files: usize) -> Fallible<[f64; 10]> {
        let commit_all = || self.time("@ commit -A -m x", "@ add -A && @ commit -qm x");
        let switch = |to: &str| self.time(&format!("@ switch {to}"), &format!("@ switch -q {to}"));
        let try_merge = |_| self.time("@ merge --dry-run A B", "@ merge-tree --write-tree B A");
        let touched = || (0..files / 2).step_by(25);

        self.write_tree(files)?;
        self.time("@ init && sync", "@ init -q -b trunk && sync")?;
        let first = commit_all()?;
        std::thread::sleep(Duration::from_millis(1100));
        let status = median(|_| self.time("@ status", "@ status -s"))?;
        let one_edit = median(|n| {
            edit(&self.file("lib", "f", n), 0)?;
            self.time("@ commit -m x", "@ commit -qam x")
        })?;
        self.time("@ branch A && @ branch B", "@ branch A && @ branch B")?;

        switch("B")?;
        touched().take(100).try_for_each(|n| edit(&self.file("old", "f", n), 25))?;
        touched()
            .take(10)
            .try_for_each(|n| fs::write(self.file("old", "added", n), format!("added {n}\n")))?;
        commit_all()?;

        switch("A")?;
        let moving = self.time("@ mv old new && @ commit -m x", "@ mv old new && @ commit -qm x")?;
        self.time("@ branch moved", "@ branch moved")?;
        let merge_move = median(try_merge)?;
        for n in touched() {
            fs::rename(self.file("new", "f", n), self.file("new", "renamed", n))?;
            edit(&self.file("new", "renamed", n), 2)?;
        }
        let renames = commit_all()?;
        let merge_renames = median(try_merge)?;

        switch("B")?;
        let merge = self.time("@ merge A && @ commit -m x", "@ merge -q A -m x")?;
        let merged = fs::read_to_string(self.file("new", "renamed", 0))?;
        if merged.matches("edited").count() != 2 || !self.file("new", "added", 0).exists() {
            return Err("the merge lost an edit".into());
        }
        let checkout =
            self.time("@ checkout trunk ../second", "@ worktree add -q --detach ../second trunk")?;
        let rebase = self.rebase(files)?;
        Ok([first, status, one_edit, moving, merge_move, renames, merge_renames, merge, checkout, rebase])
    }

    fn rebase(&self, files: usize) -> Fallible<f64> {
        let edited = || (0..100).map(|nth| nth * files / 200);
        self.time("@ branch trunk C && @ switch C", "@ switch -qc C trunk")?;
        for n in edited() {
            edit(&self.file("old", "f", n), 10)?;
            self.time("@ commit -m x", "@ commit -qam x")?;
        }
        let seconds =
            self.time("sync", "sync").and_then(|_| self.time("@ rebase moved", "@ rebase -q moved"))?;
        for n in edited() {
            if !fs::read_to_string(self.file("new", "f", n))?.contains("edited 10") {
                return Err("the rebase lost an edit".into());
            }
        }
        Ok(seconds)
    }
}

fn edit(file: &Path, at: usize) -> Fallible<()> {
    let text = fs::read_to_string(file)?;
    let line = |(n, line)| if n == at { format!("edited {n}\n") } else { format!("{line}\n") };
    Ok(fs::write(file, text.lines().enumerate().map(line).collect::<String>())?)
}

fn median(time: impl Fn(usize) -> Fallible<f64>) -> Fallible<f64> {
    let mut times = (0..5).map(time).collect::<Fallible<Vec<_>>>()?;
    times.sort_by(f64::total_cmp);
    Ok(times[2])
}

fn main() -> Fallible<()> {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let files = arguments.first().map_or(Ok(100_000), |files| files.parse())?;
    let measure = |tool: &str| {
        if arguments.len() > 1 && !arguments.iter().any(|argument| argument == tool) {
            return Ok([f64::NAN; 10]);
        }
        let scratch = std::env::temp_dir().join(format!("stemma-bench-{}-{tool}", std::process::id()));
        let run = Run {
            is_git: tool == "git",
            program: if tool == "git" { GIT.into() } else { format!("'{}'", stemma()?.display()) },
            scratch,
        };
        let times = run.measure(files);
        fs::remove_dir_all(&run.scratch)?;
        times
    };
    let (ours, theirs) = (measure("stemma")?, measure("git")?);
    println!(
        "{:<44}{:>10}{:>10}{:>8}{:>8}",
        format!("{files} files, seconds"),
        "Stemma",
        "git",
        "ratio",
        "target"
    );
    for (((row, target), ours), theirs) in ROWS.into_iter().zip(ours).zip(theirs) {
        println!("{row:<44}{ours:>10.3}{theirs:>10.3}{:>8.2}{target:>8.2}", ours / theirs);
    }
    Ok(())
}
