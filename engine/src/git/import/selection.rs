//! Some paths of a git history, when the rest is not to be read.

use foldhash::HashSet;

#[derive(Clone, Default)]
pub(in crate::git) struct Selection {
    files: HashSet<Vec<u8>>,
    /// The directories on the way to them.
    directories: HashSet<Vec<u8>>,
}

impl Selection {
    pub fn of(files: impl IntoIterator<Item = Vec<u8>>) -> Self {
        let files = HashSet::from_iter(files);
        let above = |path| memchr::memchr_iter(b'/', path).map(|slash| Vec::from(&path[..slash]));
        Self { directories: files.iter().map(Vec::as_slice).flat_map(above).collect(), files }
    }

    pub fn has_file(&self, path: &[u8]) -> bool {
        self.files.contains(path)
    }

    pub fn has_directory(&self, path: &[u8]) -> bool {
        self.directories.contains(path)
    }
}
