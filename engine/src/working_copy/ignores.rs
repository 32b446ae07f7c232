//! `.stemmaignore` and `.gitignore`, read only for the directories that have something untracked.

use std::path::Path;
use std::sync::Arc;

use bstr::ByteSlice;
use foldhash::HashMap;
use ignore::gitignore::{Gitignore, GitignoreBuilder};
use parking_lot::Mutex;
use stemma_model::{Kind, RepoPath};

use crate::{Error, Result, disk, typed_text};

/// A later file overrides an earlier one.
const FILES: [&str; 2] = [".gitignore", ".stemmaignore"];

pub(super) struct Ignores<'a> {
    root: &'a Path,
    by_dir: Mutex<HashMap<RepoPath, Rules>>,
}

/// The rules that hold in one directory.
#[derive(Clone, Default)]
pub(super) struct Rules {
    /// Each with the directory it comes from, outermost first.
    sets: Vec<(RepoPath, Arc<Gitignore>)>,
    /// Whether the directory itself is ignored, although it is tracked or was asked for.
    is_ignored: bool,
}

impl Rules {
    /// Whether an entry of the directory is ignored.
    pub fn ignore(&self, path: &RepoPath, kind: Kind) -> bool {
        let verdicts = self.sets.iter().rev().filter_map(|(dir, set)| {
            Some(set.matched(disk::at(Path::new(""), &path.strip_prefix(dir)?), kind == Kind::Dir))
        });
        self.is_ignored || { verdicts }.find(|verdict| !verdict.is_none()).is_some_and(|it| it.is_ignore())
    }
}

impl<'a> Ignores<'a> {
    pub fn new(root: &'a Path) -> Self {
        Self { root, by_dir: Mutex::default() }
    }

    pub fn rules_in(&self, dir: &RepoPath) -> Result<Rules> {
        let (mut unread, mut next, mut rules) = (Vec::new(), Some(dir.clone()), Rules::default());
        while let Some(dir) = next {
            if let Some(known) = self.by_dir.lock().get(&dir) {
                rules = known.clone();
                break;
            }
            next = dir.split_last().map(|(parent, _)| parent);
            unread.push(dir);
        }
        for dir in unread.into_iter().rev() {
            rules.is_ignored = rules.ignore(&dir, Kind::Dir);
            rules.sets.extend(self.read(&dir)?.map(|set| (dir.clone(), Arc::new(set))));
            self.by_dir.lock().insert(dir, rules.clone());
        }
        Ok(rules)
    }

    fn read(&self, dir: &RepoPath) -> Result<Option<Gitignore>> {
        let mut builder = None;
        for file in FILES.map(|name| disk::at(self.root, dir).join(name)).iter().filter(|file| file.is_file())
        {
            let bytes = std::fs::read(file).map_err(Error::io("read", file))?;
            // Comments may be in any encoding.
            let blanked = |line: &[u8]| if line.starts_with(b"#") { b"\n".to_vec() } else { line.to_vec() };
            let without_comments = || bytes.lines_with_terminator().flat_map(blanked).collect::<Vec<_>>();
            let text = typed_text::decode(&bytes, file)
                .or_else(|_| typed_text::decode(&without_comments(), file))?;
            let builder = builder.get_or_insert_with(|| GitignoreBuilder::new("."));
            // As in git, a malformed pattern matches nothing.
            text.lines().for_each(|line| drop(builder.add_line(None, line)));
        }
        let invalid = |error: ignore::Error| Error::InvalidFile {
            file: disk::at(self.root, dir),
            problem: error.to_string(),
        };
        builder.map(|builder| builder.build().map_err(invalid)).transpose()
    }
}
