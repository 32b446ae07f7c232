//! Ranges of revisions: `A..B` and `A...B` as in git, or `A:B` as in `merge -r`.

use std::collections::BTreeSet;
use std::ffi::OsStr;

use anyhow::Result;
use stemma_engine::{Error, Location, RepoPath, Snapshot};

use super::selection::Selection;
use crate::context::Context;

/// The revisions that the log of `to` lists, and that of `from` does not.
pub struct Range {
    pub from: String,
    pub to: String,
    extent: Extent,
}

enum Extent {
    Between,
    /// What either end has and the other lacks.
    EitherOnly,
    /// All that leads to the end.
    UpTo,
    /// The end's revision alone.
    Only,
}

impl Range {
    pub fn parse(context: &mut Context, text: &str) -> Option<Self> {
        if text.split('/').any(|name| name == "..") {
            return None;
        }
        let ends = |from: &str, to: &str, extent| {
            let [from, to] = [from, to].map(|end| if end.is_empty() { "HEAD" } else { end }.to_owned());
            Some(Self { from, to, extent })
        };
        if let Some((from, rest)) = text.split_once("..")
            && let Some(to) = rest.strip_prefix('.')
            && !ends_in_dotted_name(context, from, to)
        {
            return ends(from, to, Extent::EitherOnly);
        }
        let at_colon = || {
            let at = match text.match_indices(':').find(|&(at, _)| !is_in_name(text, at)) {
                Some((at, _)) => at,
                None if text.starts_with("svn:") && starts_at_something_named_svn(context, text) => {
                    "svn".len()
                }
                None => return None,
            };
            Some((&text[..at], &text[at + 1..]))
        };
        let (from, to) = text.split_once("..").or_else(at_colon)?;
        ends(from, to, Extent::Between)
    }

    /// Reads an argument as a range, unless something has or had that name.
    pub fn unless_path(context: &mut Context, argument: &OsStr) -> Option<Self> {
        let range = Self::parse(context, argument.to_str()?)?;
        let has_history = |(snapshot, path): (Snapshot, Location)| snapshot.walk_log(&path, false).is_ok();
        let is_path = std::fs::symlink_metadata(argument).is_ok()
            || context.locate_path(argument).is_ok_and(has_history);
        (!is_path).then_some(range)
    }

    pub fn up_to(end: &str) -> Self {
        Self { from: String::new(), to: end.into(), extent: Extent::UpTo }
    }

    pub fn only(revision: &str) -> Self {
        Self { extent: Extent::Only, ..Self::up_to(revision) }
    }

    /// Whether this is `A...B`.
    pub fn has_three_dots(&self) -> bool {
        matches!(self.extent, Extent::EitherOnly)
    }

    /// The parts of the log of `subject` that are in this range. Unless the subject `is_named`, it only says which
    /// branch plain revisions are about, and the log is that of the range's end.
    pub fn select(&self, snapshot: &Snapshot, subject: Location, is_named: bool) -> Result<Vec<Selection>> {
        let branch = branch_around(snapshot, &subject);
        let locate = |text: &str| match self.extent {
            Extent::EitherOnly => End::of_branch(snapshot, text, snapshot.locate_branch(text)?),
            _ => locate_end(snapshot, &branch, text),
        };
        let end = locate(&self.to)?;
        let start = match self.extent {
            Extent::Between | Extent::EitherOnly => Some(locate(&self.from)?),
            Extent::UpTo | Extent::Only => None,
        };
        let part = |start: Option<&End>, end: &End| -> Result<Selection> {
            let revisions = match self.extent {
                Extent::Only => BTreeSet::from([snapshot.revision_number(&end.name)?]),
                _ => between(snapshot, start.map(|start| &start.location), &end.location)?,
            };
            let location =
                if is_named { subject_at(snapshot, &subject, end, start)? } else { end.location.clone() };
            Ok(Selection { location, revisions: Some(revisions) })
        };
        let mut selections = vec![part(start.as_ref(), &end)?];
        if let Some(start) = start.filter(|_| self.has_three_dots()) {
            selections.push(part(Some(&end), &start)?);
        }
        Ok(selections)
    }
}

/// The state at one end of a range, and a name for its revision.
struct End {
    location: Location,
    name: String,
}

impl End {
    /// The branch that `text` names, as the repository has it. The `snapshot` may show a working copy in its place, which is
    /// elsewhere if it is out of date or in a rebase.
    fn of_branch(snapshot: &Snapshot, text: &str, mut location: Location) -> Result<Self> {
        location.revision.get_or_insert(snapshot.head()?.number);
        Ok(Self { location, name: format!("{text}~0") })
    }
}

/// Where the log of `subject` starts at `end`, which may be on another branch and may have deleted it. The subject may
/// also go by the path that it has at the `other` end. What `end` never had has no entry in the range.
fn subject_at(snapshot: &Snapshot, subject: &Location, end: &End, other: Option<&End>) -> Result<Location> {
    if subject.path.is_root() {
        return Ok(subject.clone());
    }
    let has_log = |location: &Location| snapshot.walk_log(location, false).is_ok();
    let then = snapshot.locate_element(&subject.path, &end.name)?;
    if has_log(&then) {
        return Ok(then);
    }
    let at_other = other.and_then(|other| snapshot.locate_element(&subject.path, &other.name).ok());
    match at_other.filter(|it| !has_log(subject) && has_log(it)) {
        Some(known) if snapshot.kind(&known.path)?.is_some() => {
            Ok(snapshot.locate_element(&known.path, &end.name).ok().filter(has_log).unwrap_or(known))
        }
        Some(known) => Ok(known),
        None => Ok(subject.clone()),
    }
}

/// Whether `FROM...TO` is rather `FROM..` and a name that starts with a dot, as in `.profile@3...profile`.
fn ends_in_dotted_name(context: &mut Context, from: &str, to: &str) -> bool {
    let Ok(snapshot) = context.snapshot() else { return false };
    let dotted = format!(".{to}");
    let is_end = |text: &str| text.is_empty() || snapshot.locate_branch(text).is_ok();
    let exists = |(snapshot, path): (Snapshot, Location)| snapshot.kind(path).is_ok_and(|it| it.is_some());
    if is_end(from) && is_end(to) {
        !to.is_empty() && is_end(&dotted)
    } else {
        !to.is_empty() && context.locate_path(dotted.as_ref()).is_ok_and(exists)
    }
}

/// Whether the colon at this place is that of `git:SHA` or `svn:N`.
fn is_in_name(text: &str, colon: usize) -> bool {
    let word = text[..colon].rsplit('@').next().unwrap_or_default();
    word == "git" || (word == "svn" && text[colon + 1..].starts_with(|next: char| next.is_ascii_digit()))
}

/// Whether `svn:N` is a range. It is if there is a label `svn`, or a branch `svn` and no such revision from Subversion.
fn starts_at_something_named_svn(context: &mut Context, text: &str) -> bool {
    context.snapshot().is_ok_and(|snapshot| {
        snapshot.locate_revision("svn").is_ok()
            || (snapshot.locate_named_branch("svn").is_ok() && snapshot.locate_revision(text).is_err())
    })
}

/// The root of the innermost branch that holds a location.
fn branch_around(snapshot: &Snapshot, location: &Location) -> RepoPath {
    let paths = std::iter::successors(Some(location.path.clone()), |path| Some(path.split_last()?.0));
    let mut infos = paths.filter_map(|path| snapshot.info(Location { path, ..*location }).ok());
    infos.find(|info| info.is_branch_root).map(|info| info.path).unwrap_or_default()
}

/// Reads an end of `A..B`. A plain revision is one of `branch`.
fn locate_end(snapshot: &Snapshot, branch: &RepoPath, text: &str) -> Result<End> {
    let revision = match snapshot.locate_named_branch(text) {
        Ok(named) if !named.path.is_root() => return End::of_branch(snapshot, text, named),
        Ok(_) | Err(Error::UnknownBranch(_)) => snapshot.locate_revision(text)?,
        Err(error) => return Err(error.into()),
    };
    let location = if revision.path.is_root() { snapshot.locate_element(branch, text)? } else { revision };
    Ok(End { location, name: text.into() })
}

/// Reads the two logs side by side, for as long as the end's may have something that the start's lacks.
fn between(snapshot: &Snapshot, start: Option<&Location>, end: &Location) -> Result<BTreeSet<u64>> {
    let mut older = None;
    // If the branch had not been made at the start, all that there is to go by is the number.
    let mut floor = None;
    match start {
        Some(start) if snapshot.kind(start)?.is_some() => older = Some(snapshot.walk_log(start, false)?),
        _ => floor = start.and_then(|start| start.revision),
    }
    let mut older_at = Some(u64::MAX);
    let (mut found, mut expected) = (BTreeSet::new(), BTreeSet::new());
    for entry in snapshot.walk_log(end, false)? {
        let entry = entry?;
        let number = entry.revision.number;
        while older_at > Some(number) {
            older_at = older.as_mut().and_then(Iterator::next).transpose()?.map(|it| it.revision.number);
        }
        if older_at != Some(number) && floor < Some(number) {
            found.insert(number);
            expected.extend(entry.follows);
        }
        if expected.first().is_none_or(|&oldest| oldest >= number) {
            break;
        }
    }
    Ok(found)
}
