//! Renaming that never overwrites, and that gets round what a plain rename of a directory can run into.

use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use stemma_model::Name;

const OWNER_ALL: u32 = 0o700;

/// Renames whatever is at `file` to the first free one of `NAME~TAG1`, `NAME~TAG2` and so on.
pub(crate) fn set_aside(file: &Path, tag: &str) -> io::Result<()> {
    let Some(name) = file.file_name().filter(|_| file.symlink_metadata().is_ok()) else { return Ok(()) };
    // Any name will do as a stem for one that is reserved.
    let name = Name::new(name.as_bytes()).or_else(|_| Name::new("entry")).map_err(io::Error::other)?;
    for attempt in 1.. {
        let spare = name.tagged(&format!("{tag}{attempt}")).map_err(io::Error::other)?;
        let spare = file.with_file_name(OsStr::from_bytes(spare.as_bytes()));
        if spare.symlink_metadata().is_err() {
            return relocate(file, &spare, tag);
        }
    }
    Ok(())
}

/// Moves `from` to `to`. A directory joins one that is there, and anything else in the way is set aside with `tag`.
///
/// If it fails or is killed, a directory may be partly at each place. Moving it again, either way, mends that.
pub(crate) fn relocate(from: &Path, to: &Path, tag: &str) -> io::Result<()> {
    let source = from.symlink_metadata()?;
    let joins = source.is_dir() && to.symlink_metadata().is_ok_and(|it| it.is_dir());
    if !joins {
        set_aside(to, tag)?;
        match fs::rename(from, to) {
            Err(error) if source.is_dir() && is_worth_another_way(&error) => {}
            done => return done,
        }
    }
    // A directory that changes its parent must be writable, since its entry `..` changes.
    let mode = source.permissions().mode();
    let open_up = |dir| fs::set_permissions(dir, Permissions::from_mode(mode | OWNER_ALL));
    if mode & OWNER_ALL != OWNER_ALL {
        open_up(from)?;
    }
    let moved = if joins {
        open_up(to).and_then(|()| move_entries(from, to, tag))
    } else {
        match fs::rename(from, to) {
            // overlayfs renames no directory of a lower layer.
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                fs::create_dir(to).and_then(|()| move_entries(from, to, tag))
            }
            done => done,
        }
    };
    for dir in [from, to] {
        let _ = fs::set_permissions(dir, source.permissions());
    }
    moved
}

fn is_worth_another_way(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::CrossesDevices)
}

fn move_entries(from: &Path, to: &Path, tag: &str) -> io::Result<()> {
    for entry in fs::read_dir(from)?.collect::<io::Result<Vec<_>>>()? {
        relocate(&entry.path(), &to.join(entry.file_name()), tag)?;
    }
    fs::remove_dir(from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_directory_that_was_moved_in_part_is_joined_and_nothing_is_overwritten() -> io::Result<()> {
        let scratch = tempfile::tempdir()?;
        let at = |path| scratch.path().join(path);
        for (path, text) in
            [("from/sub/late", "late"), ("from/both", "new"), ("to/sub/early", "early"), ("to/both", "old")]
        {
            fs::create_dir_all(at(path).parent().unwrap())?;
            fs::write(at(path), text)?;
        }
        fs::set_permissions(at("from"), Permissions::from_mode(0o550))?;
        relocate(&at("from"), &at("to"), "x")?;
        let texts = ["to/sub/late", "to/sub/early", "to/both", "to/both~x1"]
            .map(|path| fs::read_to_string(at(path)).unwrap());
        assert_eq!(texts, ["late", "early", "new", "old"]);
        assert_eq!((at("from").exists(), at("to").metadata()?.permissions().mode() & 0o777), (false, 0o550));
        fs::set_permissions(at("to"), Permissions::from_mode(0o750))
    }
}
