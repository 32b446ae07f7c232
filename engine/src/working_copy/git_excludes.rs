//! Where git keeps the ignore rules that are in no tree: the user's, and those of a git repository at our root.

use std::env::var_os;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use bstr::ByteSlice;

/// The files for a working copy at `root`, the weaker first. They need not exist.
pub(super) fn files(root: &Path) -> Vec<PathBuf> {
    let git_dir = git_dir(root);
    let global = configured(root, &git_dir).or_else(|| Some(user_dir()?.join("ignore")));
    global.into_iter().chain([git_dir.join("info/exclude")]).collect()
}

fn user_dir() -> Option<PathBuf> {
    let xdg = var_os("XDG_CONFIG_HOME").filter(|dir| !dir.is_empty()).map(PathBuf::from);
    Some(xdg.or_else(|| Some(std::env::home_dir()?.join(".config")))?.join("git"))
}

/// `.git` or, in a linked work tree, the directory that it leads to.
fn git_dir(root: &Path) -> PathBuf {
    let follow = |dir: &Path, file: &str, prefix: &[u8]| {
        let line = fs::read(dir.join(file)).ok()?;
        Some(dir.join(OsStr::from_bytes(line.strip_prefix(prefix)?.trim_ascii())))
    };
    let own = follow(root, ".git", b"gitdir:").unwrap_or_else(|| root.join(".git"));
    follow(&own, "commondir", b"").unwrap_or(own)
}

/// `core.excludesFile`. Only git knows all the rules of its configuration, but starting it costs as much as a small
/// `status`, so it is asked only if one of its files could set that key.
fn configured(root: &Path, git_dir: &Path) -> Option<PathBuf> {
    let sources = [
        var_os("GIT_CONFIG_SYSTEM").map(PathBuf::from).or_else(|| Some("/etc/gitconfig".into())),
        var_os("GIT_CONFIG_GLOBAL").map(PathBuf::from),
        std::env::home_dir().map(|home| home.join(".gitconfig")),
        user_dir().map(|dir| dir.join("config")),
        Some(git_dir.join("config")),
    ];
    let could_set_it = |file: PathBuf| {
        let text = fs::read(file).unwrap_or_default().to_ascii_lowercase();
        text.contains_str("excludesfile") || text.contains_str("[include")
    };
    if var_os("GIT_CONFIG_COUNT").is_none() && !sources.into_iter().flatten().any(could_set_it) {
        return None;
    }
    let mut git = Command::new("git");
    git.args(["config", "--path", "--null", "--get", "core.excludesFile"])
        .current_dir(root)
        .stdin(Stdio::null());
    git.env("GIT_CEILING_DIRECTORIES", root.parent().unwrap_or(root));
    let answer = git.output().ok()?.stdout;
    Some(root.join(OsStr::from_bytes(answer.strip_suffix(b"\0")?)))
}
