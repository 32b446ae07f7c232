//! A scratch directory with a home of its own, in which to run `stemma`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

use tempfile::TempDir;

/// A directory to run commands in. Those made from one another share a scratch root and a user.
#[derive(Clone)]
pub struct Dir {
    scratch: Arc<TempDir>,
    pub path: PathBuf,
    home: PathBuf,
}

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

/// Thirty lines made from the last name of `path`, with the lines in `edits` replaced.
pub fn text(path: &str, edits: &[usize]) -> String {
    let name = path.rsplit('/').next().unwrap();
    (1..=30)
        .map(
            |n| {
                if edits.contains(&n) {
                    format!("edit {n}\n")
                } else {
                    format!("{name} line {n} of {name}\n")
                }
            },
        )
        .collect()
}

impl Dir {
    /// An empty directory named `work`.
    pub fn new() -> Self {
        let scratch = Arc::new(TempDir::new().unwrap());
        let root = scratch.path().canonicalize().unwrap();
        Self { path: root.clone(), home: root.join("home"), scratch }.at("work")
    }

    /// A new bare repository.
    pub fn bare() -> Self {
        let dir = Self::new();
        dir.ok("init --bare .");
        dir
    }

    /// A new repository and working copy, with these files committed as r1.
    pub fn with(files: &[&str]) -> Self {
        let dir = Self::new();
        dir.ok("init");
        files.iter().for_each(|path| dir.write(path, text(path, &[])));
        dir.ok("commit -A -m start");
        dir
    }

    /// The lines of `status` after its heading.
    #[track_caller]
    pub fn changes(&self) -> Vec<String> {
        self.ok("status").lines().skip(1).map(String::from).collect()
    }

    #[track_caller]
    pub fn node_id(&self, path: &str) -> String {
        self.json(&format!("info {path}"))["node_id"].as_str().unwrap().into()
    }

    /// Another directory, relative to this one, created if need be.
    pub fn at(&self, path: &str) -> Self {
        fs::create_dir_all(self.path.join(path)).unwrap();
        Self { path: self.path.join(path).canonicalize().unwrap(), ..self.clone() }
    }

    /// The same directory, for a user with another home and so another key.
    pub fn as_user(&self, name: &str) -> Self {
        Self { home: self.scratch.path().join(format!("home-{name}")), ..self.clone() }
    }

    /// `stemma` with the arguments in `line`, which is split as a shell would.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_stemma"));
        command.args(shlex::split(line).unwrap()).current_dir(&self.path).stdin(Stdio::null());
        command.env("HOME", &self.home).env("XDG_CONFIG_HOME", self.home.join("config"));
        command.env("STEMMA_AUTHOR", "Test <test@example.org>").env_remove("VISUAL").env_remove("EDITOR");
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        let output = self.command(line).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Ran {
            code: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn exits(&self, code: i32, line: &str) -> Ran {
        let ran = self.run(line);
        assert_eq!(ran.code, code, "stemma {line}\n{}{}", ran.stdout, ran.stderr);
        ran
    }

    /// Runs a command that must succeed, and returns its output.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.exits(0, line).stdout
    }

    /// Runs a command that must fail with an error that mentions `cause`.
    #[track_caller]
    pub fn refuses(&self, line: &str, cause: &str) -> String {
        let stderr = self.exits(2, line).stderr;
        assert!(stderr.contains("error: ") && stderr.contains(cause), "stemma {line}\n{stderr}");
        stderr
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("--json {line}"))).unwrap()
    }

    /// Writes a file, creating the directories above it.
    pub fn write(&self, path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let file = self.path.join(path);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path.join(path)).unwrap()
    }

    /// Commits `text` at a repository path.
    #[track_caller]
    pub fn put(&self, path: &str, text: &str) {
        let file = self.scratch.path().join("put");
        fs::write(&file, text).unwrap();
        self.ok(&format!("put '{}' '{path}'", file.display()));
    }

    /// All that is on disk here but `.stemma`, sorted: `dir/`, `file=text`, `executable*=text` and `link->target`.
    pub fn tree(&self) -> Vec<String> {
        let (mut found, mut waiting) = (Vec::new(), vec![self.path.clone()]);
        while let Some(dir) = waiting.pop() {
            for entry in
                fs::read_dir(dir).unwrap().map(Result::unwrap).filter(|it| it.file_name() != ".stemma")
            {
                let (path, metadata) = (entry.path(), entry.metadata().unwrap());
                let name = path.strip_prefix(&self.path).unwrap().display().to_string();
                found.push(if metadata.is_symlink() {
                    format!("{name}->{}", fs::read_link(&path).unwrap().display())
                } else if metadata.is_dir() {
                    waiting.push(path);
                    format!("{name}/")
                } else {
                    let mark = if metadata.permissions().mode() & 0o100 != 0 { "*" } else { "" };
                    format!("{name}{mark}={}", String::from_utf8_lossy(&fs::read(&path).unwrap()))
                });
            }
        }
        found.sort();
        found
    }
}
