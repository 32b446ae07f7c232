//! Setting out what the releases left behind. `tests/fixtures/README.md` says what each archive holds.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::common::Dir;

/// A file or directory in `tests/fixtures`.
pub fn fixture(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(path)
}

/// A release whose fixtures are kept.
#[derive(Clone, Copy, Debug)]
pub enum Release {
    V0_1_0,
    V0_1_1,
}

impl Release {
    pub const ALL: [Self; 2] = [Self::V0_1_0, Self::V0_1_1];

    fn fixture(self, path: &str) -> PathBuf {
        match self {
            Self::V0_1_0 => fixture(path),
            Self::V0_1_1 => fixture("0.1.1").join(path),
        }
    }

    /// The text of this release's `interface/NAME`.
    pub fn interface(self, name: &str) -> String {
        fs::read_to_string(self.fixture("interface").join(name)).unwrap()
    }

    /// A scratch directory that holds this release's `stores/NAME.tar.zst`, for the user who owns its repositories.
    pub fn unpack(self, name: &str) -> Dir {
        let dir = Dir::new();
        give_key(&dir, 1);
        let mut tar = Command::new("tar");
        let mut tar = tar.args(["-xof", "-"]).current_dir(&dir.path).stdin(Stdio::piped()).spawn().unwrap();
        let archive = File::open(self.fixture(&format!("stores/{name}.tar.zst"))).unwrap();
        zstd::stream::copy_decode(archive, tar.stdin.take().unwrap()).unwrap();
        assert!(tar.wait().unwrap().success());
        dir
    }
}

/// Unpacks an archive of the first release.
pub fn released(name: &str) -> Dir {
    Release::V0_1_0.unpack(name)
}

/// Gives the user of `dir` the key whose secret is `byte`, repeated.
pub fn give_key(dir: &Dir, byte: u8) {
    let command = dir.command("key");
    let config = command.get_envs().find(|(name, _)| *name == "XDG_CONFIG_HOME").and_then(|(_, value)| value);
    let config = Path::new(config.unwrap()).join("stemma");
    fs::create_dir_all(&config).unwrap();
    fs::write(config.join("key"), format!("{byte:02x}").repeat(32)).unwrap();
}
