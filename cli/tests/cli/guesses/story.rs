//! One history, made with Stemma's commands or with git's, and the merge that ends it.

use std::fs;

use crate::common::{Dir, Ran, text};
use crate::git::{git_in, try_git};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// All of it is done with Stemma.
    Native,
    /// It is made in git and cloned, and Stemma's command merges.
    Imported,
    /// All of it is done in git, with Stemma as the merge strategy.
    Strategy,
}

pub const ALL: [Route; 3] = [Route::Native, Route::Imported, Route::Strategy];
/// For what the strategy leaves to git: a clean merge of files that no side added, deleted or moved.
pub const WITHOUT_STRATEGY: [Route; 2] = [Route::Native, Route::Imported];
pub const FROM_GIT: [Route; 2] = [Route::Imported, Route::Strategy];

pub struct Story {
    pub dir: Dir,
    pub route: Route,
}

impl Story {
    /// Commits the files on `trunk`, and forks `side` there. Each has the usual text for its name.
    pub fn of(route: Route, files: &[&str]) -> Self {
        let texts = Vec::from_iter(files.iter().map(|&path| (path, text(path, &[]))));
        Self::with(route, &Vec::from_iter(texts.iter().map(|(path, text)| (*path, text.as_str()))))
    }

    /// The same, for files with texts of their own.
    pub fn with(route: Route, files: &[(&str, &str)]) -> Self {
        println!("route {route:?}");
        let story = Self { dir: Dir::new(), route };
        story.run("init", "init -q -b trunk");
        story.commit("Base", files);
        story.run("branch side", "branch side");
        story
    }

    /// Runs the line for the tool that makes this history.
    #[track_caller]
    pub fn run(&self, stemma: &str, git: &str) -> &Self {
        if self.route == Route::Native {
            self.dir.ok(stemma);
        } else {
            git_in(&self.dir, git);
        }
        self
    }

    #[track_caller]
    pub fn git(&self, lines: &str) -> &Self {
        git_in(&self.dir, lines);
        self
    }

    #[track_caller]
    pub fn on(&self, branch: &str) -> &Self {
        self.run(&format!("switch {branch}"), &format!("switch -q {branch}"))
    }

    /// Writes the files, and commits them with whatever else has changed.
    #[track_caller]
    pub fn commit(&self, message: &str, files: &[(&str, &str)]) -> &Self {
        files.iter().for_each(|(path, text)| self.dir.write(path, text));
        self.run(&format!("commit -A -m '{message}'"), &format!("add -A; commit -qm '{message}'"))
    }

    /// Commits the usual text of a file with these lines edited.
    #[track_caller]
    pub fn edit(&self, message: &str, path: &str, lines: &[usize]) -> &Self {
        self.commit(message, &[(path, &text(path, lines))])
    }

    #[track_caller]
    pub fn rm(&self, path: &str) -> &Self {
        self.run(&format!("rm {path}"), &format!("rm -qr {path}"))
    }

    #[track_caller]
    pub fn mv(&self, from: &str, to: &str) -> &Self {
        if let Some((dir, _)) = to.rsplit_once('/').filter(|(dir, _)| !self.dir.path.join(dir).exists()) {
            fs::create_dir_all(self.dir.path.join(dir)).unwrap();
            self.run(&format!("add {dir}"), "version");
        }
        self.run(&format!("mv {from} {to}"), &format!("mv {from} {to}"))
    }

    /// Picks the change with the message `original` from `branch`, and commits it as `message`.
    #[track_caller]
    pub fn pick(&self, original: &str, branch: &str, message: &str) -> &Self {
        let change = self.find(original);
        self.run(&format!("merge -c {change} {branch}"), &format!("cherry-pick -n {change}"))
            .commit(message, &[])
    }

    /// Reverses the change with the message `original` on `branch`, and commits that as "Undo".
    #[track_caller]
    pub fn undo(&self, original: &str, branch: &str) -> &Self {
        let change = self.find(original);
        self.run(&format!("merge --reverse -c {change} {branch}"), &format!("revert -n {change}"))
            .commit("Undo", &[])
    }

    /// The name of the commit or revision with this message.
    #[track_caller]
    pub fn find(&self, message: &str) -> String {
        if self.route != Route::Native {
            return git_in(&self.dir, &format!("log --all -1 --format=%H '--grep=^{message}$'"));
        }
        let log = self.dir.json("log ^/");
        log.as_array().unwrap().iter().find(|it| it["message"] == message).unwrap()["revision"].to_string()
    }

    /// Merges `side` into `trunk`.
    pub fn merge(&self) -> Ending {
        self.end("trunk", "merge side", "merge -s stemma --no-edit side")
    }

    /// Picks the change with this message from the branch `source` onto `target`.
    pub fn backport(&self, message: &str, source: &str, target: &str) -> Ending {
        let change = self.find(message);
        let prefix = if self.route == Route::Imported { "git:" } else { "" };
        let git = format!("cherry-pick --strategy=stemma {change}");
        self.end(target, &format!("merge -c {prefix}{change} {source}"), &git)
    }

    pub fn end(&self, target: &str, stemma: &str, git: &str) -> Ending {
        let mut dir = self.dir.clone();
        if self.route == Route::Imported {
            self.on("trunk").dir.ok("git clone . ../clone");
            dir = dir.at("../clone");
            dir.ok(&format!("switch {target}"));
        } else {
            self.on(target);
        }
        let Ran { code, stdout, stderr } =
            if self.route == Route::Strategy { try_git(&dir, git, b"") } else { dir.run(stemma) };
        let said = stdout + &stderr;
        assert!(code == 0 || code == 1, "{said}");
        Ending { dir, route: self.route, is_clean: code == 0, said }
    }
}

/// How the last merge of a story came out.
pub struct Ending {
    pub dir: Dir,
    route: Route,
    is_clean: bool,
    said: String,
}

impl Ending {
    #[track_caller]
    pub fn is_clean(&self) -> &Self {
        assert!(self.is_clean, "{}", self.said);
        self
    }

    #[track_caller]
    pub fn conflicts(&self) -> &Self {
        assert!(!self.is_clean, "{}", self.said);
        self
    }

    #[track_caller]
    pub fn says(&self, words: &str) -> &Self {
        assert!(self.said.contains(words), "{}", self.said);
        self
    }

    /// For a note on a result that git reaches too. The strategy tells only of what it does differently.
    #[track_caller]
    pub fn says_unless_gits_own(&self, words: &str) -> &Self {
        if self.route == Route::Strategy { self.assumes_nothing() } else { self.says(words) }
    }

    #[track_caller]
    pub fn assumes_nothing(&self) -> &Self {
        assert!(!self.said.contains("assumed"), "{}", self.said);
        self
    }

    #[track_caller]
    pub fn assumes_no_copy(&self) -> &Self {
        assert!(!self.said.contains("is a copy of"), "{}", self.said);
        self
    }

    pub fn was_clean(&self) -> bool {
        self.is_clean
    }

    #[track_caller]
    pub fn has(&self, path: &str, text: &str) -> &Self {
        assert_eq!(self.dir.read(path), text, "{path}\n{}", self.said);
        self
    }

    /// Checks that a file has its usual text with these lines edited.
    #[track_caller]
    pub fn has_edits(&self, path: &str, lines: &[usize]) -> &Self {
        self.has(path, &text(path, lines))
    }

    #[track_caller]
    pub fn lacks(&self, path: &str) -> &Self {
        assert!(!self.dir.path.join(path).exists(), "{path}\n{}", self.said);
        self
    }
}
