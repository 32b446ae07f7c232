//! The `[hooks]` table: the shell commands that the user wants run before a commit or a push.
//!
//! Hooks come from `config.toml` alone, and not from one that is `foreign`.

use std::path::PathBuf;

use serde::Deserialize;

use super::may_come_from_git;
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
