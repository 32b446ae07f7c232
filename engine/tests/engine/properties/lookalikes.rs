//! Random pairs of branches that tempt a merge to guess. They draw on few paths and few texts, so both sides often add
//! the same file, make the same edit, or move what the other changes. Each pair can be made with Stemma or with git.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::Write as _;
use std::process::{Command, Stdio};

use proptest::prelude::*;
use stemma_engine::{Edit, Repository, Result, Silent};

pub const OURS: &str = "trunk";
pub const THEIRS: &str = "branches/side";
const DIRS: [&str; 4] = ["a", "b", "c", "d"];
const NAMES: [&str; 3] = ["f", "g", "h"];

/// Each file is a list of functions, and each of those a list of lines.
type Files = BTreeMap<String, Vec<Vec<String>>>;

#[derive(Clone, Copy, Debug)]
enum Deed {
    Edit,
    Add,
    Copy,
    Delete,
    MoveFile,
    MoveDirectory,
    MoveFunction,
    /// Goes back to the files as they were before the last commit.
    Revert,
}

#[derive(Clone, Debug)]
pub struct Plot {
    /// Each deed is done by our side, by theirs, or by both.
    deeds: Vec<(Deed, [usize; 3], [bool; 2])>,
}

pub fn plots() -> impl Strategy<Value = Plot> {
    use Deed::*;
    let deeds = vec![Edit, Edit, Edit, Add, Add, Copy, Delete, MoveFile, MoveDirectory, MoveFunction, Revert];
    let sides =
        prop::sample::select(vec![[true, false], [false, true], [true, false], [false, true], [true, true]]);
    let dice = [0..12usize, 0..12usize, 0..12usize];
    prop::collection::vec((prop::sample::select(deeds), dice, sides), 2..9).prop_map(|deeds| Plot { deeds })
}

/// The files after a commit, and the move that it made, if any.
#[derive(Clone)]
struct Commit {
    files: Files,
    moved: Option<(String, String)>,
}

/// The item that a die chooses.
fn choose<T>(die: usize, items: impl IntoIterator<Item = T>) -> Option<T> {
    let items: Vec<_> = items.into_iter().collect();
    let at = die % items.len().max(1);
    items.into_iter().nth(at)
}

fn functions(name: &str) -> Vec<Vec<String>> {
    let function = |number| {
        let body = (0..5).map(move |line| format!("    {name}_{number}_value_{line} = compute({line})\n"));
        [format!("def {name}_{number}():\n")].into_iter().chain(body).chain(["\n".into()]).collect()
    };
    (0..3).map(function).collect()
}

fn base() -> Commit {
    let files = ["a/f", "a/g", "b/f", "b/h"].map(|path| (path.into(), functions(&path.replace('/', "_"))));
    Commit { files: files.into(), moved: None }
}

/// The commit that a deed makes after `past`, unless the deed is impossible. `mark` is in no other edit.
fn commit(past: &[Commit], deed: Deed, [a, b, c]: [usize; 3], mark: usize) -> Option<Commit> {
    let (mut files, mut moved) = (past.last()?.files.clone(), None);
    let path = choose(a, files.keys())?.clone();
    let free = Some(format!("{}/{}", DIRS[b % 4], NAMES[c % 3])).filter(|it| !files.contains_key(it));
    match deed {
        Deed::Edit => choose(b, files.get_mut(&path)?)?[1 + c % 5] = format!("    edited_in_deed({mark})\n"),
        Deed::Add => _ = files.insert(free?, functions(&format!("new_{}", a % 2))),
        Deed::Copy => _ = files.insert(free?, files[&path].clone()),
        Deed::Delete => _ = files.remove(&path),
        Deed::MoveFile => moved = Some((path, free?)),
        Deed::MoveDirectory => {
            let to = Some(DIRS[b % 4]).filter(|dir| files.keys().all(|it| !it.starts_with(dir)))?;
            moved = Some((path[..1].into(), to.into()));
        }
        Deed::MoveFunction => {
            let to = choose(b, files.keys())?.clone();
            let from = files.get_mut(&path).filter(|it| it.len() > 1)?;
            let function = from.remove(c % from.len());
            files.get_mut(&to)?.push(function);
        }
        Deed::Revert => {
            files = past.iter().nth_back(1).filter(|_| past[past.len() - 1].moved.is_none())?.files.clone()
        }
    }
    if let Some((from, to)) = &moved {
        let rename =
            |path: String| path.strip_prefix(from.as_str()).map_or(path.clone(), |rest| to.clone() + rest);
        files = files.into_iter().map(|(path, it)| (rename(path), it)).collect();
    }
    (files != past.last()?.files).then_some(Commit { files, moved })
}

impl Plot {
    /// Our commits and theirs, each starting with the base.
    fn sides(&self) -> [Vec<Commit>; 2] {
        [0, 1].map(|side| {
            let mut past = vec![base()];
            for (mark, &(deed, dice, _)) in self.deeds.iter().enumerate().filter(|(_, it)| it.2[side]) {
                past.extend(commit(&past, deed, dice, mark));
            }
            past
        })
    }

    /// A repository with the two branches. The `seed` decides the node-ids.
    pub fn build(&self, is_imported: bool, seed: u64) -> Repository {
        let repo = Repository::in_memory_seeded(seed).unwrap();
        if is_imported {
            self.import(&repo, seed)
        } else {
            self.commit(&repo)
        }
        repo
    }

    fn commit(&self, repo: &Repository) {
        let write = |edit: &mut Edit, branch: &str, before: &Files, commit: &Commit| -> Result<()> {
            if let Some((from, to)) = &commit.moved {
                let to = format!("{branch}/{to}");
                // An emptied directory is still there.
                if edit.info(&to).is_ok() {
                    edit.rm(&to)?;
                }
                return edit.mv(format!("{branch}/{from}"), to);
            }
            for path in before.keys().filter(|&path| !commit.files.contains_key(path)) {
                edit.rm(format!("{branch}/{path}"))?;
            }
            let mut files = commit.files.iter();
            files.try_for_each(|(path, it)| {
                edit.put(format!("{branch}/{path}"), it.concat().concat().as_bytes())
            })
        };
        repo.edit("", |edit| edit.mkbranch(OURS)).unwrap();
        repo.edit("", |edit| write(edit, OURS, &Files::new(), &base())).unwrap();
        repo.edit("", |edit| edit.branch(OURS, THEIRS)).unwrap();
        for (branch, past) in [OURS, THEIRS].into_iter().zip(self.sides()) {
            for pair in past.windows(2) {
                repo.edit("", |edit| write(edit, branch, &pair[0].files, &pair[1])).unwrap();
            }
        }
    }

    /// An import derives node-ids from the ids and the times of commits, so the seed goes into both.
    fn import(&self, repo: &Repository, seed: u64) {
        let (mut stream, mut dice) = (String::new(), fastrand::Rng::with_seed(seed));
        for (branch, past) in ["main", "side"].into_iter().zip(self.sides()) {
            for (at, Commit { files, .. }) in past.iter().enumerate() {
                let time = if at == 0 { 0 } else { 100 * at + dice.usize(..100) };
                writeln!(stream, "commit refs/heads/{branch}\ncommitter T <t@example.org> {time} +0000")
                    .unwrap();
                writeln!(stream, "data <<END\n{seed} {}\nEND\ndeleteall", if at == 0 { "" } else { branch })
                    .unwrap();
                for (path, text) in files {
                    writeln!(stream, "M 100644 inline {path}\ndata <<END\n{}END", text.concat().concat())
                        .unwrap();
                }
            }
        }
        let dir = tempfile::tempdir().unwrap();
        for arguments in ["init -q --bare --template= -b main", "fast-import --quiet"] {
            let mut git = Command::new("git");
            git.args(arguments.split(' ')).current_dir(&dir).env("GIT_CONFIG_GLOBAL", "/dev/null");
            let mut child = git.stdin(Stdio::piped()).spawn().unwrap();
            if arguments.starts_with("fast-import") {
                child.stdin.take().unwrap().write_all(stream.as_bytes()).unwrap();
            }
            assert!(child.wait().unwrap().success());
        }
        repo.import_git(dir.path(), &[b"main".as_slice(), b"side"], &Silent).unwrap();
    }

    /// The edited lines that only one side has ever had, and that it still has.
    pub fn own_edits(&self) -> Vec<String> {
        let lines = |commit: &Commit| Vec::from_iter(commit.files.values().flatten().flatten().cloned());
        let [ours, theirs] = self.sides();
        let mut edits = Vec::new();
        for (own, other) in [(&ours, &theirs), (&theirs, &ours)] {
            let known = Vec::from_iter(other.iter().flat_map(lines));
            edits.extend(
                lines(&own[own.len() - 1])
                    .into_iter()
                    .filter(|it| it.contains("edited") && !known.contains(it)),
            );
        }
        edits
    }
}
