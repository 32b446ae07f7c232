//! Plain files on disk: one at a time to and from payloads here, and whole directories in `import` and `export`.

mod discard;
mod export;
mod import;
mod relocate;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use stemma_model::{Content, Kind, Payload, RepoPath, Store};

use crate::{Error, Result};
pub(crate) use discard::{Discarded, has_same_bytes};
pub(crate) use export::write_out;
pub(crate) use relocate::{relocate, set_aside};

/// Where `path` is, below `root`.
pub(crate) fn at(root: &Path, path: &RepoPath) -> PathBuf {
    if path.is_root() { root.to_owned() } else { root.join(OsStr::from_bytes(path.as_bytes())) }
}

/// Whether this name belongs to a version-control system, and so is never versioned.
pub(crate) fn is_reserved(name: &[u8]) -> bool {
    name.eq_ignore_ascii_case(b".stemma") || name.eq_ignore_ascii_case(b".git")
}

/// Reads the file or symlink at `file`, which is of this `kind`. Its bytes are put into `store`, if there is
/// one, as the next version after `previous`; otherwise they are only hashed.
pub(crate) fn read_payload(
    store: Option<&Store>,
    file: &Path,
    kind: Kind,
    previous: Option<&Payload>,
) -> Result<Payload> {
    let payload = match kind {
        Kind::Dir => Payload::DIR,
        Kind::Symlink => Payload::Symlink {
            target: fs::read_link(file).map_err(Error::io("read", file))?.into_os_string().into_vec(),
        },
        Kind::File => {
            let opened = File::open(file).map_err(Error::io("read", file))?;
            let mode = opened.metadata().map_err(Error::io("read", file))?.permissions().mode();
            let content = match store {
                Some(store) => Content::from_reader(store, opened, previous.and_then(Payload::content)),
                None => Content::digest(opened),
            };
            Payload::file(content?, mode & 0o100 != 0)
        }
    };
    Ok(previous.map_or(payload.clone(), |previous| payload.with_properties(previous.properties())))
}

/// Creates `file` with what `payload` holds. It never overwrites, nor follows a symlink that is there.
pub(crate) fn create(store: &Store, file: &Path, payload: &Payload) -> Result<()> {
    match payload {
        Payload::File { content, executable, .. } => {
            let mode = if *executable { 0o777 } else { 0o666 };
            let created = File::options().write(true).create_new(true).mode(mode).open(file);
            Ok(content.write_to(store, created.map_err(Error::io("create", file))?)?)
        }
        Payload::Symlink { target } => {
            std::os::unix::fs::symlink(OsStr::from_bytes(target), file).map_err(Error::io("create", file))
        }
        _ => fs::create_dir(file).map_err(Error::io("create", file)),
    }
}

/// Fails unless `dir` is an empty directory or absent.
pub(crate) fn require_vacant(dir: &Path) -> Result<()> {
    let is_empty = || fs::read_dir(dir).is_ok_and(|mut entries| entries.next().is_none());
    if dir.symlink_metadata().is_err() || is_empty() { Ok(()) } else { Err(Error::NotEmpty(dir.to_owned())) }
}

/// Makes the creation, renaming and removal of a directory's entries durable.
pub(crate) fn sync_dir(dir: &Path) -> Result<()> {
    File::open(dir).and_then(|dir| dir.sync_all()).map_err(Error::io("sync", dir))
}

/// Replaces `file` durably and at once: a crash leaves the old bytes or the new.
pub(crate) fn replace_durably(file: &Path, bytes: &[u8]) -> Result<()> {
    let draft = file.with_extension(format!("new-{}", std::process::id()));
    let write = || {
        let mut out = File::create(&draft)?;
        out.write_all(bytes)?;
        out.sync_all()?;
        fs::rename(&draft, file)
    };
    write().inspect_err(|_| drop(fs::remove_file(&draft))).map_err(Error::io("write", file))?;
    file.parent().map_or(Ok(()), sync_dir)
}
