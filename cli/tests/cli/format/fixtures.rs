//! Setting out what the release left behind. `tests/fixtures/README.md` says what each archive holds.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::common::Dir;

/// A file or directory in `tests/fixtures`.
pub fn fixture(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(path)
}

/// A scratch directory that holds the archive `stores/NAME.tar.zst`, for the user who owns its repositories.
pub fn released(name: &str) -> Dir {
    let dir = Dir::new();
    give_key(&dir, 1);
    let mut tar = Command::new("tar");
    let mut tar = tar.args(["-xof", "-"]).current_dir(&dir.path).stdin(Stdio::piped()).spawn().unwrap();
    let archive = File::open(fixture(&format!("stores/{name}.tar.zst"))).unwrap();
    zstd::stream::copy_decode(archive, tar.stdin.take().unwrap()).unwrap();
    assert!(tar.wait().unwrap().success());
    dir
}

/// Gives the user of `dir` the key whose secret is `byte`, repeated.
pub fn give_key(dir: &Dir, byte: u8) {
    let command = dir.command("key");
    let config = command.get_envs().find(|(name, _)| *name == "XDG_CONFIG_HOME").and_then(|(_, value)| value);
    let config = Path::new(config.unwrap()).join("stemma");
    fs::create_dir_all(&config).unwrap();
    fs::write(config.join("key"), format!("{byte:02x}").repeat(32)).unwrap();
}
