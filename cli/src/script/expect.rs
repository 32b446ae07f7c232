//! What a script can expect of the repository, and of its last command.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use bstr::ByteSlice;
use stemma_engine::{ConflictKind, Info, Kind, Location, Snapshot, escape};

use super::mismatch::{Mismatch, quoted};
use super::resolving::{conflict_kind, described, within_target};
use super::session::Effect;
use crate::output::{Output, printable};
use crate::render::changes;

#[derive(clap::Subcommand)]
pub enum Expectation {
    /// A file has exactly these bytes, or a symlink this target
    File {
        location: OsString,
        #[arg(allow_hyphen_values = true)]
        text: OsString,
    },
    /// Nothing is at these paths
    Absent {
        #[arg(required = true)]
        locations: Vec<OsString>,
    },
    /// Exactly these paths are below a directory. Directories end in /, and those above a path are implied
    Tree { location: OsString, entries: Vec<OsString> },
    /// An element is of this kind, and a branch root or executable only if that is said too
    Kind {
        location: OsString,
        #[arg(required = true, value_parser = ["file", "dir", "symlink", "branch", "executable"])]
        words: Vec<String>,
    },
    /// An element has exactly these properties
    Properties {
        location: OsString,
        #[arg(value_name = "NAME=VALUE")]
        properties: Vec<OsString>,
    },
    /// Two locations hold the same element
    Same(Pair),
    /// Two locations hold different elements
    Different(Pair),
    /// This is the newest revision
    Head { revision: String },
    /// The last merge has such a conflict
    Conflict {
        #[arg(value_parser = conflict_kind)]
        kind: Option<ConflictKind>,
        path: Option<OsString>,
    },
    /// The last merge has exactly these conflicts, each as "KIND PATH"
    Conflicts { conflicts: Vec<OsString> },
    /// The last merge made exactly these changes, each as it is printed
    Changes { changes: Vec<OsString> },
    /// The last command failed, with each of these texts in its message or its hint
    Error {
        #[arg(allow_hyphen_values = true)]
        texts: Vec<OsString>,
    },
    /// The last command printed each of these texts
    Output {
        /// It printed none of them
        #[arg(long)]
        lacks: bool,
        /// It printed them, one after the other, and nothing else
        #[arg(long, conflicts_with = "lacks")]
        exactly: bool,
        #[arg(required = true, allow_hyphen_values = true)]
        texts: Vec<OsString>,
    },
}

#[derive(clap::Args)]
pub struct Pair {
    one: OsString,
    other: OsString,
    /// What to compare
    #[arg(long, value_enum, default_value = "node-id")]
    by: ComparedId,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ComparedId {
    NodeId,
    CopyId,
    TxnId,
    Family,
}

impl ComparedId {
    fn of(self, info: &Info) -> String {
        match self {
            Self::NodeId => format!("node-id {}", info.node_id),
            Self::CopyId => format!("copy-id {}", info.copy_id),
            Self::TxnId => info.txn_id.map_or("no txn-id yet".into(), |txn| format!("txn-id {txn}")),
            Self::Family => format!("family {}", info.family),
        }
    }
}

/// A mismatch, or none if the expectation holds. An error means that it could not be checked.
type Verdict = Result<Option<Mismatch>>;

impl Expectation {
    pub fn check(&self, snapshot: &Snapshot, last: &Effect) -> Verdict {
        match self {
            Self::File { location, text } => {
                let expected = quoted(text.as_bytes());
                present(snapshot, location, &expected, |location| match snapshot.kind(&location)? {
                    Some(Kind::Dir) => Ok(Some(Mismatch::values(&expected, "a directory"))),
                    _ => Ok(Mismatch::of_texts(text.as_bytes(), &snapshot.read(location)?)),
                })
            }
            Self::Absent { locations } => absent(snapshot, locations),
            Self::Tree { location, entries } => {
                present(snapshot, location, "a directory", |location| tree(snapshot, location, entries))
            }
            Self::Kind { location, words } => present(snapshot, location, &words.join(" "), |location| {
                Ok(kind(&snapshot.info(location)?, words))
            }),
            Self::Properties { location, properties } => {
                present(snapshot, location, "an element", |location| {
                    let found = snapshot.properties(location)?.into_iter();
                    let found = found.map(|(name, value)| escape(&[name.as_bytes(), b"=", &value].concat()));
                    Ok(Mismatch::of_lists(properties.iter().map(|it| escape(it.as_bytes())), found))
                })
            }
            Self::Same(pair) => pair.compare(snapshot, true),
            Self::Different(pair) => pair.compare(snapshot, false),
            Self::Head { revision } => {
                let (expected, actual) = (snapshot.revision_number(revision)?, snapshot.head()?.number);
                Ok((expected != actual)
                    .then(|| Mismatch::values(format!("r{expected}"), format!("r{actual}"))))
            }
            Self::Conflict { kind, path } => conflict(last, *kind, path.as_deref()),
            Self::Conflicts { conflicts } => Ok(match &last.merge {
                Some(report) => {
                    Mismatch::of_lists(phrases(conflicts), described(report).iter().map(squeezed))
                }
                None => Some(no_merge()),
            }),
            Self::Changes { changes } => Ok(match &last.merge {
                Some(report) => {
                    let (plain, _) = Output::captured();
                    let made = report.changes.iter().map(|change| squeezed(changes::line(&plain, change)));
                    Mismatch::of_lists(phrases(changes), made)
                }
                None => Some(no_merge()),
            }),
            Self::Error { texts } => Ok(match &last.error {
                Some(error) => mentions(error.as_bytes(), texts, true),
                None => Some(Mismatch::values("an error", "the command succeeded")),
            }),
            Self::Output { exactly: true, texts, .. } => {
                Ok(Mismatch::of_texts(&bstr::concat(texts.iter().map(|it| it.as_bytes())), &last.output))
            }
            Self::Output { lacks, texts, .. } => Ok(mentions(&last.output, texts, !lacks)),
        }
    }
}

impl Pair {
    fn compare(&self, snapshot: &Snapshot, should_be_same: bool) -> Verdict {
        present(snapshot, &self.one, "an element", |one| {
            present(snapshot, &self.other, "an element", |other| {
                let (a, b) = (self.by.of(&snapshot.info(&one)?), self.by.of(&snapshot.info(&other)?));
                let expected = if should_be_same { "the same for both" } else { "a different one for each" };
                let actual = format!("{one} has {a}\n{other} has {b}");
                Ok(((a == b) != should_be_same).then(|| Mismatch::values(expected, actual)))
            })
        })
    }
}

/// Checks what is at a location. If nothing is, that is a mismatch and not an error.
fn present(
    snapshot: &Snapshot,
    location: &OsStr,
    expected: &str,
    check: impl FnOnce(Location) -> Verdict,
) -> Verdict {
    let location = snapshot.locate(location.as_bytes())?;
    match snapshot.kind(&location)? {
        Some(_) => check(location),
        None => Ok(Some(Mismatch::values(expected, format_args!("nothing at {location}")))),
    }
}

fn absent(snapshot: &Snapshot, locations: &[OsString]) -> Verdict {
    for location in locations {
        let location = snapshot.locate(location.as_bytes())?;
        if let Some(kind) = snapshot.kind(&location)? {
            return Ok(Some(Mismatch::values(
                format_args!("nothing at {location}"),
                format_args!("a {kind}"),
            )));
        }
    }
    Ok(None)
}

fn tree(snapshot: &Snapshot, location: Location, entries: &[OsString]) -> Verdict {
    if let Some(kind) = snapshot.kind(&location)?.filter(|kind| *kind != Kind::Dir) {
        return Ok(Some(Mismatch::values("a directory", format_args!("a {kind}"))));
    }
    let mut expected = BTreeSet::new();
    for entry in lines(entries) {
        expected.extend(entry.match_indices('/').map(|(slash, _)| entry[..=slash].to_owned()));
        expected.insert(entry);
    }
    let actual = snapshot.list(location, true)?;
    Ok(Mismatch::of_lists(expected, actual.iter().map(|entry| changes::shown(&entry.path, entry.kind))))
}

fn kind(info: &Info, words: &[String]) -> Option<Mismatch> {
    let kind = info.kind.to_string().replace("directory", "dir");
    let marks = [(true, kind.as_str()), (info.is_branch_root, "branch"), (info.executable, "executable")];
    let actual: Vec<_> = marks.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
    let agree = BTreeSet::from_iter(actual.iter().copied()) == words.iter().map(String::as_str).collect();
    (!agree).then(|| Mismatch::values(words.join(" "), actual.join(" ")))
}

fn conflict(last: &Effect, kind: Option<ConflictKind>, path: Option<&OsStr>) -> Verdict {
    let Some(report) = &last.merge else { return Ok(Some(no_merge())) };
    let path = path.map(|path| within_target(report, path)).transpose()?;
    if report.conflicts.iter().any(|found| {
        kind.is_none_or(|kind| kind == found.kind) && path.as_ref().is_none_or(|path| *path == found.path)
    }) {
        return Ok(None);
    }
    let kind = kind.map_or("a conflict".into(), |kind| kind.to_string());
    let place = path.map(|path| format!(" {}", report.branch.join(&path))).unwrap_or_default();
    let actual =
        if report.conflicts.is_empty() { "no conflict".into() } else { described(report).join("\n") };
    Ok(Some(Mismatch::values(kind + &place, actual)))
}

fn no_merge() -> Mismatch {
    Mismatch::values("the outcome of a merge", "the last command was neither a merge nor a resolve")
}

/// Whether each of `texts` is in `actual` or, if not `wanted`, none is. The amount of white space is free.
fn mentions(actual: &[u8], texts: &[OsString], wanted: bool) -> Option<Mismatch> {
    let actual = printable(actual);
    let is_there = |text: &OsString| squeezed(&actual).contains(&squeezed(printable(text.as_bytes())));
    let text = texts.iter().find(|text| is_there(text) != wanted)?;
    let expected =
        format!("{} {}", if wanted { "text with" } else { "text without" }, quoted(text.as_bytes()));
    Some(Mismatch::values(expected, actual.trim_end()))
}

/// The items of a list that is given as arguments, as a text block, or both.
fn lines(arguments: &[OsString]) -> impl Iterator<Item = String> {
    arguments.iter().flat_map(|it| it.as_bytes().lines()).filter(|line| !line.is_empty()).map(escape)
}

fn phrases(arguments: &[OsString]) -> impl Iterator<Item = String> {
    lines(arguments).map(squeezed)
}

/// The words of `text`, with one space between each two.
fn squeezed(text: impl AsRef<str>) -> String {
    text.as_ref().split_whitespace().collect::<Vec<_>>().join(" ")
}
