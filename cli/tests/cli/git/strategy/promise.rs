//! The strategy's promise, on random histories: for every path the result is git's own, or one line says why not.
//!
//! `STRATEGY_SEEDS=1000..3000 cargo test --test cli strategy::promise` searches further.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;

use super::*;

const DIRECTORIES: [&str; 5] = ["", "lib/", "lib/deep/", "doc/", "new/"];
const NAMES: [&str; 5] = ["a", "b", "c", "d", "lib"];
const SETTINGS: [&str; 8] = [
    "",
    "",
    "",
    "",
    "-c merge.conflictStyle=diff3",
    "-c merge.directoryRenames=true",
    "-c merge.directoryRenames=false",
    "-c merge.renormalize=true",
];

type Files = BTreeMap<String, Vec<String>>;

/// A history in the making, as input for `git fast-import`.
struct History {
    rng: Rng,
    stream: String,
    /// It numbers the commits, and makes each written line unlike any other.
    counter: usize,
}

impl History {
    fn line(&mut self) -> String {
        self.counter += 1;
        format!("statement{0} uses value{0} and gives result{0}\n", self.counter)
    }

    fn text(&mut self) -> Vec<String> {
        (0..12).map(|_| self.line()).collect()
    }

    fn free_path(&mut self, files: &Files) -> String {
        loop {
            let path =
                format!("{}{}", self.rng.choice(DIRECTORIES).unwrap(), self.rng.choice(NAMES).unwrap());
            if fits(files, &path) {
                return path;
            }
        }
    }

    fn change(&mut self, files: &mut Files) {
        let (path, free) = (self.rng.choice(files.keys()).unwrap().clone(), self.free_path(files));
        let (mut text, other) = (files[&path].clone(), self.rng.choice(files.keys()).unwrap().clone());
        let at = self.rng.usize(..text.len());
        match self.rng.usize(..20) {
            0..5 => files.get_mut(&path).unwrap()[at] = self.line(),
            5 | 6 => files.get_mut(&path).unwrap().iter_mut().take(7).for_each(|line| *line = self.line()),
            7..10 => _ = (files.remove(&path), files.insert(free, text)),
            10 => _ = files.insert(free, self.text()),
            11 if files.len() > 2 => _ = files.remove(&path),
            12 => {
                text[at] = self.line();
                files.insert(free, text);
            }
            13 => _ = (files.insert(path, files[&other].clone()), files.insert(other, text)),
            14 => _ = files.insert(free, text),
            15 => files.get_mut(&path).unwrap()[text.len() - 1 - at % 5.min(text.len())] = self.line(),
            16..19 if text.len() > 8 => {
                let moved = files.get_mut(&path).unwrap().split_off(text.len() - 5);
                files.get_mut(&other).unwrap().splice(0..0, moved);
            }
            _ => {
                let [from, to] = [(); 2].map(|()| self.rng.choice(&DIRECTORIES[1..]).unwrap());
                for path in Vec::from_iter(files.keys().filter(|path| path.starts_with(from)).cloned()) {
                    let new = path.replacen(from, to, 1);
                    if fits(files, &new) {
                        let text = files.remove(&path).unwrap();
                        files.insert(new, text);
                    }
                }
            }
        }
    }

    /// Returns the commit's mark.
    fn commit(&mut self, branch: &str, parent: Option<usize>, files: &Files) -> usize {
        self.counter += 1;
        let (mark, stream) = (self.counter, &mut self.stream);
        write!(
            stream,
            "commit refs/heads/{branch}\nmark :{mark}\ncommitter A <a> {} +0000\ndata 5\nStep\n",
            1_600_000_000 + mark
        )
        .unwrap();
        parent.into_iter().for_each(|parent| writeln!(stream, "from :{parent}").unwrap());
        stream.push_str("deleteall\n");
        for (path, text) in files.iter().map(|(path, lines)| (path, lines.concat())) {
            write!(stream, "M 644 inline {path}\ndata {}\n{text}", text.len()).unwrap();
        }
        mark
    }
}

/// Whether a file can be added at `path`.
fn fits(files: &Files, path: &str) -> bool {
    let is_above = |dir: &str, below: &str| below.starts_with(&format!("{dir}/"));
    !files.keys().any(|other| other == path || is_above(other, path) || is_above(path, other))
}

/// Makes `main` and `topic`, and returns the files of their base and of each.
fn make(dir: &Dir, rng: Rng) -> [Files; 3] {
    let (mut history, mut base) = (History { rng, stream: String::new(), counter: 0 }, Files::new());
    for _ in 0..history.rng.usize(2..6) {
        base.insert(history.free_path(&base), history.text());
    }
    let fork = history.commit("main", None, &base);
    let [ours, theirs] = ["main", "topic"].map(|branch| {
        let (mut files, mut parent) = (base.clone(), fork);
        for _ in 0..history.rng.usize(1..6) {
            (0..history.rng.usize(1..3)).for_each(|_| history.change(&mut files));
            parent = history.commit(branch, Some(parent), &files);
        }
        files
    });
    git_in(dir, "init -q -b main");
    run_git(dir, "fast-import --quiet", history.stream.as_bytes());
    git_in(dir, "reset -q --hard");
    [base, ours, theirs]
}

/// The lines that a user who settles the conflicts gets to see: those of the files, and of the unmerged stages.
fn lines_of(dir: &Dir, ending: &Ending) -> BTreeSet<String> {
    let mut texts = Vec::new();
    for (entries, text) in ending.paths.values() {
        texts.extend(text.clone());
        for entry in entries.split_terminator(';').filter(|entry| !entry.ends_with(" 0")) {
            texts.push(git_in(dir, &format!("cat-file blob {}", entry.split(' ').nth(1).unwrap())));
        }
    }
    texts.iter().flat_map(|text| text.lines()).map(|line| format!("{line}\n")).collect()
}

#[test]
fn each_path_has_gits_result_or_a_line_that_tells_why_not() {
    let seeds = std::env::var("STRATEGY_SEEDS").unwrap_or("0..80".into());
    let (first, last) = seeds.split_once("..").unwrap();
    let (mut agreed, mut settled, mut stopped) = (0, 0, 0);
    for seed in first.parse().unwrap()..last.parse().unwrap() {
        let (dir, mut rng) = (Dir::new(), Rng::with_seed(seed));
        let [base, ours, theirs] = make(&dir, rng.fork());
        let setting = rng.choice(SETTINGS).unwrap();
        let before = git_in(&dir, "grep -h statement topic^");
        let last_commit =
            BTreeSet::from_iter(theirs.values().flatten().filter(|it| !before.contains(it.trim())));
        for command in ["merge --no-commit", "cherry-pick -n"] {
            let line = format!("{setting} {command} --strategy=STRATEGY topic");
            // git 2.47 fails an assertion on a few of these histories, and then has no result to compare with.
            let crashes = try_git(&dir, &line.replace("STRATEGY", "ort"), b"").stderr.contains("Assertion");
            let _ = std::fs::remove_file(dir.path.join(".git/index.lock"));
            git_in(&dir, "reset -q --hard; clean -qfd");
            if crashes {
                continue;
            }
            let ((by_git, _), (own, said)) = (ending(&dir, &line, "ort"), ending(&dir, &line, "stemma"));
            let story = format!("seed {seed}: git {line}\n{said}");
            assert!(!said.contains("could not check"), "{story}");

            let told = Vec::from_iter(
                said.lines().filter(|it| it.starts_with("note: ") || it.starts_with("CONFLICT (history)")),
            );
            for path in by_git.paths.keys().chain(own.paths.keys()) {
                let is_told = told.iter().any(|line| line.contains(&format!("'{path}'")));
                let both = [&by_git, &own].map(|ending| ending.paths.get(path));
                assert!(both[0] == both[1] || is_told, "{path}: {both:?}, {story}");
            }
            // A guess never changes a clean result, though it may stop the merge.
            assert!(!(by_git.is_clean && own.is_clean) || own == by_git, "{story}");
            assert!(own.is_clean || said.contains("CONFLICT"), "{story}");
            // No line that a side wrote is lost. A pick brings only some of theirs, which git's result shows.
            if own != by_git {
                let (kept, old) = (lines_of(&dir, &own), BTreeSet::from_iter(base.values().flatten()));
                let due = command.starts_with("cherry-pick").then(|| lines_of(&dir, &by_git));
                let written =
                    ours.values().chain(theirs.values()).flatten().filter(|line| !old.contains(line));
                let mut written = written.filter(|&line| match &due {
                    Some(due) => {
                        due.contains(line)
                            && (last_commit.contains(line) || ours.values().flatten().any(|it| it == line))
                    }
                    None => true,
                });
                assert_eq!(written.find(|&line| !kept.contains(line)), None, "{story}");
            }
            for (path, (entries, text)) in &own.paths {
                let has_markers = text.as_ref().is_some_and(|text| text.contains("<<<<<<<"));
                assert!(!(has_markers && entries.ends_with(" 0;")), "markers are staged in {path}, {story}");
            }
            agreed += usize::from(own == by_git);
            settled += usize::from(own.is_clean && !by_git.is_clean);
            stopped += usize::from(by_git.is_clean && !own.is_clean);
        }
    }
    println!("{agreed} agreed, {settled} were settled and {stopped} were stopped");
    assert!(agreed > 0 && settled > 0 && stopped > 0);
}
