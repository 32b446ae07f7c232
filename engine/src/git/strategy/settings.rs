//! What the user's options, settings and attributes leave for Stemma to add. git has already applied them all.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use bstr::ByteSlice;
use foldhash::HashMap;

use super::GitPath;
use crate::Result;
use crate::git::process::Git;

pub(super) struct Settings {
    /// False if the user has said how files are to be paired: not at all, by a threshold, or under a subtree.
    pub follows_files: bool,
    pub directory_renames: DirectoryRenames,
    /// Whether versions that differ only in their line ends or filters count as equal.
    pub renormalizes: bool,
    /// Whether texts are merged in the usual way, so that Stemma's merge of them can stand in for git's.
    merges_text_as_usual: bool,
    has_default_driver: bool,
    pub is_partial_clone: bool,
}

/// The setting `merge.directoryRenames`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DirectoryRenames {
    Unset,
    /// A file is to follow its directory.
    Followed,
    /// It is to stay, or the user wants to be asked.
    NotFollowed,
}

impl Settings {
    pub fn read(git: &Git, options: &[&OsStr]) -> Result<Self> {
        let pattern = concat!(
            r"^(diff\.renames|merge\.(renames|directoryrenames|renormalize|default)",
            r"|remote\..*\.promisor|extensions\.partialclone)$"
        );
        let listing = git.inquire("config", &["-z", "--get-regexp", pattern])?.unwrap_or_default();
        // A key without a value is true.
        let entries =
            listing.split_str("\0").map(|entry| entry.split_once_str("\n").unwrap_or((entry, b"true")));
        let config: HashMap<_, _> = entries.map(|(key, value)| (key, value.to_ascii_lowercase())).collect();
        let value = |key: &str| config.get(key.as_bytes()).map(Vec::as_slice);
        let is_on =
            |key: &str| value(key).map(|value| !matches!(value, b"false" | b"no" | b"off" | b"0" | b""));

        let mut finds_renames = is_on("merge.renames").or(is_on("diff.renames")).unwrap_or(true);
        let mut renormalizes = is_on("merge.renormalize");
        let (mut has_threshold, mut has_subtree, mut has_text_option) = (false, false, false);
        for option in options.iter().map(|option| option.as_bytes()) {
            match option.split_once_str("=").unwrap_or((option, b"")) {
                (b"no-renames", _) => finds_renames = false,
                (b"find-renames" | b"rename-threshold", score) => {
                    finds_renames = true;
                    has_threshold = !matches!(score, b"" | b"5" | b"50" | b"50%" | b"0.5");
                }
                (b"subtree", _) => has_subtree = true,
                (b"renormalize", _) => renormalizes = Some(true),
                (b"no-renormalize", _) => renormalizes = Some(false),
                (b"patience" | b"histogram" | b"diff-algorithm", _) => {}
                // `ours`, `theirs`, the options about white space, and whatever a later git adds.
                _ => has_text_option = true,
            }
        }
        let directory_renames = match value("merge.directoryrenames") {
            None => DirectoryRenames::Unset,
            Some(b"true" | b"yes" | b"on" | b"1") => DirectoryRenames::Followed,
            Some(_) => DirectoryRenames::NotFollowed,
        };
        Ok(Self {
            follows_files: finds_renames && !has_threshold && !has_subtree,
            directory_renames,
            is_partial_clone: config
                .keys()
                .any(|key| key.starts_with(b"remote.") || key.starts_with(b"extensions.")),
            renormalizes: renormalizes == Some(true),
            // Stemma sees through a change of line ends, which is not wanted once the user has a rule for those.
            merges_text_as_usual: !has_text_option && renormalizes.is_none(),
            has_default_driver: value("merge.default").is_some_and(|driver| driver != b"text"),
        })
    }

    /// Whether `-X syntax` can have its effect.
    pub fn allow_syntax(&self) -> bool {
        self.follows_files && self.merges_text_as_usual
    }

    /// Those of `paths` that git merges by lines, with no driver and no option.
    pub fn plain_texts(&self, git: &Git, paths: &[&GitPath]) -> Result<BTreeSet<GitPath>> {
        if paths.is_empty() || !self.merges_text_as_usual {
            return Ok(BTreeSet::new());
        }
        let input: Vec<u8> = paths.iter().flat_map(|path| [path, &b"\0"[..]].concat()).collect();
        let answer = git.ask("check-attr", &["-z", "--stdin", "merge"], &input)?;
        let is_plain = |value: &[u8]| {
            matches!(value, b"set" | b"text") || (value == b"unspecified" && !self.has_default_driver)
        };
        let fields = Vec::from_iter(answer.split_str("\0"));
        Ok(fields.chunks_exact(3).filter(|it| is_plain(it[2])).map(|it| it[0].to_vec()).collect())
    }
}
