//! The `[hooks]` table: the shell commands that the user wants run before a commit or a push.
//!
//! Hooks come from `config.toml` alone. Stemma never versions that file, and never writes a versioned file into a
//! `.stemma`. git has no such rule, so a `.stemma` that git tracks may be someone else's, and it sets no hook.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde::Deserialize;

use crate::{Repository, Result};

/// The configured hooks, each a shell command. The library runs none of them; the `stemma` program does.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hooks {
    /// Runs before a commit asks for its message.
    pub pre_commit: Option<String>,
    /// Checks or edits the message of a commit.
    pub commit_msg: Option<String>,
    /// Runs before a push to a git remote.
    pub pre_push: Option<String>,
    /// The repository's configuration file, if its hooks were left out because a git clone may have brought it.
    pub ignored_file: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Config {
    #[serde(default)]
    hooks: Table,
}

#[derive(Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case", expecting = "a [hooks] table")]
struct Table {
    pre_commit: Option<String>,
    commit_msg: Option<String>,
    pre_push: Option<String>,
}

impl Hooks {
    /// Takes each hook from the `config.toml` of `repository`, or else from the user's. An empty command in the
    /// first turns off the hook in the second.
    pub fn configured(repository: &Repository) -> Result<Self> {
        let data_dir = repository.data_dir();
        let mut hooks = Self::default();
        for file in super::files(data_dir.as_deref()) {
            let table = super::read::<Config>(&file)?.hooks;
            if table == Table::default() {
                continue;
            }
            if data_dir.as_deref().is_some_and(|dir| file.parent() == Some(dir) && may_come_from_git(dir)) {
                hooks.ignored_file = Some(file);
                continue;
            }
            hooks.pre_commit = hooks.pre_commit.or(table.pre_commit);
            hooks.commit_msg = hooks.commit_msg.or(table.commit_msg);
            hooks.pre_push = hooks.pre_push.or(table.pre_push);
        }
        for hook in [&mut hooks.pre_commit, &mut hooks.commit_msg, &mut hooks.pre_push] {
            hook.take_if(|command| command.trim().is_empty());
        }
        Ok(hooks)
    }
}

/// Whether a git checkout around `data_dir` tracks it or anything in it. A checkout that cannot be asked counts too.
fn may_come_from_git(data_dir: &Path) -> bool {
    // `data_dir` itself may be a symbolic link that git tracks, so only the path above it is resolved.
    let root = data_dir.parent().and_then(|root| root.canonicalize().ok());
    let (Some(root), Some(name)) = (root, data_dir.file_name()) else { return true };
    let data_dir = root.join(name);
    root.ancestors().filter(|dir| dir.join(".git").exists()).any(|checkout| {
        let mut pathspec = OsString::from(":(literal,icase)");
        pathspec.push(data_dir.strip_prefix(checkout).unwrap_or(&data_dir));
        let mut git = Command::new("git");
        for (name, _) in std::env::vars_os() {
            let name = name.to_string_lossy();
            if name == "GIT_INDEX_FILE" || (name.starts_with("GIT_") && name.ends_with("_PATHSPECS")) {
                git.env_remove(&*name);
            }
        }
        git.args(["--git-dir=.git", "--work-tree=.", "-c", "core.fsmonitor=false", "ls-files", "--"]);
        let listing = git.arg(pathspec).current_dir(checkout).stdin(Stdio::null()).output();
        !listing.is_ok_and(|listing| listing.status.success() && listing.stdout.is_empty())
    })
}
