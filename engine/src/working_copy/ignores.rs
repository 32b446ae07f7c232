//! Which untracked paths are ignored. Rules are read only for the directories that have something untracked.
//!
//! From the weakest to the strongest, they come from git's global file, `.git/info/exclude`, and then for each
//! directory on the way down `svn:global-ignores`, `svn:ignore`, `.gitignore` and `.stemmaignore`.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use gix_ignore::glob::pattern::Case;
use gix_ignore::glob::{Pattern, wildmatch};
use parking_lot::Mutex;
use stemma_model::{Entry, Kind, Name, RepoPath, Tree};

use super::folding::Folding;
use super::{WorkingCopy, git_excludes};
use crate::repository::DATA_DIR;
use crate::{Error, Result, disk, typed_text};

const GIT_FILE: &str = ".gitignore";
const OWN_FILE: &str = ".stemmaignore";

pub(super) fn is_ignore_file(name: &Name) -> bool {
    [GIT_FILE, OWN_FILE].iter().any(|file| file.as_bytes() == name.as_bytes())
}

pub(super) struct Ignores {
    root: PathBuf,
    /// The working state, for its directories' properties.
    tree: Tree,
    /// If the disk is yet to follow `tree`, the state that it is in. Tracked files are then read from `tree`.
    outdated: Option<Tree>,
    still_ignored: HashSet<RepoPath>,
    case: OnceLock<Case>,
    by_dir: Mutex<HashMap<RepoPath, Rules>>,
    passed_over: Mutex<Vec<(RepoPath, Kind)>>,
}

/// The rules that hold in one directory.
#[derive(Clone, Default)]
pub(super) struct Rules {
    /// Each with the directory it comes from, outermost first. A later pattern overrides an earlier one.
    sets: Vec<(RepoPath, Arc<[Pattern]>)>,
    /// Whether the directory itself is ignored, although it is tracked or was asked for.
    is_ignored: bool,
    /// The directory, if it is tracked.
    tracked: Option<Entry>,
}

impl Ignores {
    pub fn new(copy: &WorkingCopy, tree: Tree, still_ignored: &[RepoPath]) -> Self {
        Self {
            root: copy.root.clone(),
            tree,
            outdated: None,
            still_ignored: still_ignored.iter().cloned().collect(),
            case: OnceLock::new(),
            by_dir: Mutex::default(),
            passed_over: Mutex::default(),
        }
    }

    /// The rules that will hold once the disk has gone from the state `now` to `next`.
    pub fn foreseen(copy: &WorkingCopy, now: Tree, next: Tree) -> Self {
        Self { outdated: Some(now), ..Self::new(copy, next, &[]) }
    }

    /// Whether an entry of the directory that has these `rules` is ignored.
    pub fn ignores(&self, rules: &Rules, path: &RepoPath, kind: Kind) -> bool {
        if rules.is_ignored || self.still_ignored.contains(path) {
            return true;
        }
        let case = || {
            if Folding::probe(&self.root.join(DATA_DIR)).ignores_case { Case::Fold } else { Case::Sensitive }
        };
        let verdict = rules.sets.iter().rev().find_map(|(dir, patterns)| {
            let (below, case) = (path.strip_prefix(dir)?, *self.case.get_or_init(case));
            let below = below.as_bytes().as_bstr();
            let name_at = below.rfind_byte(b'/').map(|slash| slash + 1);
            let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
            let matches = |it: &&Pattern| {
                it.matches_repo_relative_path(below, name_at, Some(kind == Kind::Dir), case, mode)
            };
            patterns.iter().rfind(matches)
        });
        verdict.is_some_and(|pattern| !pattern.is_negative())
    }

    /// Like [`Ignores::ignores`], and remembers what is.
    pub fn passes_over(&self, rules: &Rules, path: &RepoPath, kind: Kind) -> bool {
        let is_ignored = self.ignores(rules, path, kind);
        if is_ignored {
            self.passed_over.lock().push((path.clone(), kind));
        }
        is_ignored
    }

    pub fn passed_over(&self) -> Vec<(RepoPath, Kind)> {
        self.passed_over.lock().clone()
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
            rules.tracked = match (dir.split_last(), &rules.tracked) {
                (None, _) => self.tree.lookup(&dir)?,
                (Some((_, name)), Some(parent)) => self.tree.child(&parent.site, &name)?,
                (Some(_), None) => None,
            };
            rules.is_ignored = !dir.is_root() && self.ignores(&rules, &dir, Kind::Dir);
            let patterns = self.read(&dir, rules.tracked.as_ref())?;
            if !patterns.is_empty() {
                rules.sets.push((dir.clone(), patterns.into()));
            }
            self.by_dir.lock().insert(dir, rules.clone());
        }
        Ok(rules)
    }

    /// The patterns that one directory contributes.
    fn read(&self, dir: &RepoPath, tracked: Option<&Entry>) -> Result<Vec<Pattern>> {
        let mut patterns = Vec::new();
        if dir.is_root() {
            for file in git_excludes::files(&self.root) {
                // As in git, one of these that cannot be read has no patterns.
                patterns.extend(parse(std::fs::read(&file).unwrap_or_default(), &file));
            }
        }
        if let Some(entry) = tracked {
            let properties = entry.payload.properties().load(self.tree.store())?;
            let value = |key: &str| properties.get(key).map_or(&[][..], Vec::as_slice);
            patterns.extend(value("svn:global-ignores").fields().filter_map(|glob| of_name(b"", glob)));
            let lines = value("svn:ignore").split(|byte| b"\r\n".contains(byte));
            patterns.extend(lines.filter_map(|glob| of_name(b"/", glob.trim_ascii())));
        }
        for name in [GIT_FILE, OWN_FILE] {
            let path = dir.child(&Name::new(name)?);
            if let Some(bytes) = self.bytes_of(&path, name)? {
                patterns.extend(parse(bytes, &disk::at(&self.root, &path)));
            }
        }
        Ok(patterns)
    }

    fn bytes_of(&self, path: &RepoPath, name: &str) -> Result<Option<Vec<u8>>> {
        if let Some(outdated) = &self.outdated {
            let next = self.tree.lookup(path)?.and_then(|entry| entry.payload.content());
            if next.is_some() || outdated.lookup(path)?.is_some() {
                return Ok(next.map(|content| content.read(self.tree.store())).transpose()?);
            }
        }
        let file = disk::at(&self.root, path);
        // git follows no symlink to its file.
        let found = if name == GIT_FILE { file.symlink_metadata() } else { file.metadata() };
        if !found.is_ok_and(|it| it.is_file()) {
            return Ok(None);
        }
        std::fs::read(&file).map(Some).map_err(Error::io("read", &file))
    }
}

/// The patterns of a file in git's syntax. They are bytes, in whatever encoding names have. UTF-16, in which git
/// finds no pattern, is decoded, and so is a file of our own whose lines end in a lone carriage return.
fn parse(mut bytes: Vec<u8>, file: &Path) -> Vec<Pattern> {
    let has_old_line_ends = file.ends_with(OWN_FILE) && !bytes.contains(&b'\n');
    if (bytes.contains(&0) || has_old_line_ends)
        && let Ok(text) = typed_text::decode(&bytes, file)
    {
        bytes = text.into_bytes();
    }
    // With this, a carriage return at the very end belongs to the line end too.
    bytes.push(b'\n');
    gix_ignore::parse(&bytes, false).map(|(pattern, ..)| pattern).collect()
}

/// One of Subversion's patterns, which match names alone. An `anchor` of `/` limits it to its own directory.
fn of_name(anchor: &[u8], glob: &[u8]) -> Option<Pattern> {
    if glob.is_empty() || glob.contains(&b'/') {
        return None;
    }
    Pattern::from_bytes_without_negation(&[anchor, glob.replace("**", "*").as_slice()].concat())
}
