//! Telling a `config.toml` that someone else may have written, and that must therefore run no program.
//!
//! Stemma never versions that file, and never writes a versioned file into a `.stemma`. git has no such rule, so a `git clone` can
//! bring one.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};

/// Whether a git checkout around `data_dir` tracks it or anything in it. A checkout that cannot be asked counts too.
pub(crate) fn may_come_from_git(data_dir: &Path) -> bool {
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
