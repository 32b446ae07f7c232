//! How people name revisions: `12`, `HEAD`, a label, the start of an id, `git:SHA`, `svn:N`, `origin/main`, and
//! `~2` or `^2` after any.

use stemma_model::{Error as ModelError, RepoPath, escape};

use crate::{Error, Location, RebaseError, Result, Snapshot, WorkingCopy};

pub(super) const GIT_PREFIX: &str = "git:";
const SVN_PREFIX: &str = "svn:";
/// A shorter run of hexadecimal digits is not taken for the start of an id.
pub(crate) const MIN_PREFIX_DIGITS: usize = 4;
/// From this length on, digits alone may be the start of an id, and a git commit needs no `git:`.
const UNMISTAKABLE_DIGITS: usize = 7;

/// A way from a revision to an older one.
#[derive(Clone, Copy)]
pub(super) enum Back {
    /// `~N`: this many times to the first parent.
    Generations(u64),
    /// `^N`: to the parent at this position, counted from 0.
    Parent(usize),
}

impl Back {
    /// Splits the last `~N` or `^N` off a name. A missing N is 1.
    pub fn split_off(name: &str) -> Option<(&str, Self)> {
        let sign = name.rfind(['~', '^']).filter(|&at| at > 0)?;
        let count = match &name[sign + 1..] {
            "" => 1,
            digits if digits.bytes().all(|byte| byte.is_ascii_digit()) => digits.parse().unwrap_or(u32::MAX),
            _ => return None,
        };
        let is_parent = name[sign..].starts_with('^') && count > 0;
        let back = if is_parent { Self::Parent(count as usize - 1) } else { Self::Generations(count.into()) };
        Some((&name[..sign], back))
    }

    /// Goes this way from `start`, if the history reaches that far.
    fn walk<T: Copy>(self, start: T, parents: impl Fn(T) -> Result<Vec<T>>) -> Result<Option<T>> {
        let (times, position) = match self {
            Self::Generations(times) => (times, 0),
            Self::Parent(position) => (1, position),
        };
        let mut at = start;
        for _ in 0..times {
            let Some(&parent) = parents(at)?.get(position) else { return Ok(None) };
            at = parent;
        }
        Ok(Some(at))
    }
}

/// Whether the colon at this place in a range is that of a first `svn:N`.
fn is_in_svn_name(range: &str, colon: usize) -> bool {
    &range[..=colon] == SVN_PREFIX && range[colon + 1..].starts_with(|next: char| next.is_ascii_digit())
}

impl Snapshot {
    /// This snapshot for someone who works in `copy`, so that `HEAD~1` counts back along its branch.
    pub fn seen_from(self, copy: WorkingCopy) -> Self {
        Self { viewpoint: Some(copy), ..self }
    }

    /// The number of the revision that `name` stands for, as [`Snapshot::locate_revision`] reads it.
    pub fn revision_number(&self, name: &str) -> Result<u64> {
        Ok(self.locate_revision(name)?.revision.unwrap_or(self.head.number))
    }

    /// The revision that `name` stands for, with the branch if the name implies one, and else the root.
    ///
    /// A name is a number (`12`, `r12`), `HEAD`, a label, the start of an id, `svn:N` for a revision that was imported
    /// from Subversion, a git remote's branch such as `origin/main`, or the start of a git commit's
    /// id, after `git:` if it is short or might be another's. After any of those or a branch, `~N` goes N
    /// revisions back along the branch, and `^N` to the Nth parent of a merge. `~0` is the revision that gave
    /// the branch its state.
    ///
    /// In a git checkout, a name means what it does to git, and a number needs its `r`.
    pub fn locate_revision(&self, name: &str) -> Result<Location> {
        if let Some(location) = self.locate_plain_revision(name)? {
            return Ok(location);
        }
        // A label or a branch may itself end in `~2`, so the longest name that is known wins.
        let (mut rest, mut ways) = (name, Vec::new());
        let mut location = loop {
            let unknown = || Error::UnknownRevision(escape(name.as_bytes()));
            let (shorter, back) = Back::split_off(rest).ok_or_else(unknown)?;
            rest = shorter;
            ways.push(back);
            if let Some(start) = self.locate_start(rest)? {
                break start;
            }
        };
        for back in ways.into_iter().rev() {
            let too_far = || Error::NoSuchAncestor(escape(name.as_bytes()));
            location = self.go_back(&location, back)?.ok_or_else(too_far)?;
        }
        Ok(location)
    }

    /// The numbers of the two revisions in `A:B`.
    pub fn revision_range(&self, range: &str) -> Result<(u64, u64)> {
        let mut colons = range.match_indices(':').map(|(at, _)| at);
        let at = match colons.find(|&at| &range[..at] != "git" && !is_in_svn_name(range, at)) {
            Some(at) => at,
            // `svn:7` alone is a range if there is a label `svn`.
            None if range.starts_with(SVN_PREFIX) && self.registry.label("svn")?.is_some() => "svn".len(),
            None => return Err(Error::InvalidRange(range.into())),
        };
        Ok((self.revision_number(&range[..at])?, self.revision_number(&range[at + 1..])?))
    }

    /// The branch that a revision stands for where a branch is expected: the one that it names or was made on,
    /// or else the working copy's, or trunk.
    pub(super) fn locate_branch_of_revision(&self, name: &str) -> Result<Option<Location>> {
        let mut location = match self.locate_revision(name) {
            Err(Error::UnknownRevision(_)) => return Ok(None),
            located => located?,
        };
        if !location.path.is_root() {
            return Ok(Some(location));
        }
        let number = location.revision.unwrap_or(self.head.number);
        let made_on = if name == "HEAD" && self.viewpoint.is_some() { None } else { self.made_on(number)? };
        location.path = match (made_on, &self.viewpoint) {
            (Some(branch), _) => branch,
            (None, Some(copy)) => copy.path_in(&RepoPath::ROOT, number)?,
            (None, None) => RepoPath::new("trunk")?,
        };
        Ok(self.kind(&location)?.map(|_| location))
    }

    /// During a rebase, users take `HEAD` for the commit that it has stopped at, and that is in no revision.
    fn require_head(&self) -> Result<()> {
        match &self.viewpoint {
            Some(copy) if copy.rebase_status()?.is_some() => Err(RebaseError::NoHead.into()),
            _ => Ok(()),
        }
    }

    /// Reads a name without `~` or `^` after it.
    fn locate_plain_revision(&self, name: &str) -> Result<Option<Location>> {
        let history = self.history();
        let whole = |number| Some(Location { path: RepoPath::ROOT, revision: Some(number) });
        if let Some(names) = &self.git_names {
            let found = names.locate_commit(self, name)?;
            // Only `r12` and `git:SHA` keep their usual meanings there, since `1234` is the start of a commit's id.
            if found.is_some() || !(name.starts_with('r') || name.starts_with(GIT_PREFIX)) {
                return Ok(found);
            }
        }
        if name == "HEAD" {
            self.require_head()?;
            return Ok(whole(self.head.number));
        }
        let digits = name.strip_prefix('r').unwrap_or(name);
        if digits.bytes().all(|byte| byte.is_ascii_digit())
            && let Ok(number) = digits.parse()
            && history.id_of(number)?.is_some()
        {
            return Ok(whole(number));
        }
        if let Some(label) = self.registry.label(name)? {
            return Ok(Some(Location {
                path: label.branch,
                revision: Some(history.by_id(label.revision)?.number),
            }));
        }
        if let Some(location) = self.locate_remote_branch(name.as_bytes())? {
            return Ok(Some(location));
        }
        if let Some(digits) = name.strip_prefix(SVN_PREFIX)
            && digits.bytes().all(|byte| byte.is_ascii_digit())
            && let Ok(number) = digits.parse()
        {
            return self.imported_from_svn(number).map(whole);
        }
        let ambiguous = || Error::AmbiguousRevision(name.to_owned());
        let lower = name.to_ascii_lowercase();
        let is_long = name.len() >= UNMISTAKABLE_DIGITS;
        let commit = match lower.strip_prefix(GIT_PREFIX) {
            Some(digits) if digits.len() >= MIN_PREFIX_DIGITS => digits,
            // A number that is too high must not find a revision whose id happens to start with it.
            None if name.len() >= MIN_PREFIX_DIGITS && (is_long || name.parse::<u64>().is_err()) => {
                match history.with_id_prefix(&lower)?[..] {
                    [number] => return Ok(whole(number)),
                    [] if is_long => &lower,
                    [] => return Ok(None),
                    _ => return Err(ambiguous()),
                }
            }
            _ => return Ok(None),
        };
        self.locate_commit(commit, name)
    }

    /// The revision that was made of Subversion's revision `number`. Its origin is named `svn:UUID@N`.
    fn imported_from_svn(&self, number: u64) -> Result<u64> {
        let (origins, end) = (self.history().with_origin_prefix(SVN_PREFIX)?, format!("@{number}"));
        let found = origins.into_iter().filter(|(name, _)| name.ends_with(&end));
        let mut revisions = Vec::from_iter(found.map(|(_, revision)| revision));
        revisions.sort_unstable();
        match revisions[..] {
            [] => Err(Error::UnknownSvnRevision(number)),
            [only] => Ok(only),
            _ => Err(Error::AmbiguousSvnRevision { number, revisions }),
        }
    }

    /// The one git commit whose id starts with these digits, which the user wrote as `name`.
    pub(crate) fn locate_commit(&self, digits: &str, name: &str) -> Result<Option<Location>> {
        let mut found = self.locate_commits(digits)?;
        found.dedup_by(|a, b| a.0 == b.0);
        if found.len() > 1 {
            Err(Error::AmbiguousRevision(name.to_owned()))
        } else {
            Ok(found.pop().map(|it| it.1))
        }
    }

    /// The git commits whose ids start with these digits, whether they were imported or made here and sent. One commit can
    /// be in several places, as when the same fix was backported to two equal branches within a second.
    pub(crate) fn locate_commits(&self, digits: &str) -> Result<Vec<(String, Location)>> {
        let mut found = Vec::new();
        for (name, number) in
            self.history().with_origin_prefix(&format!("{GIT_PREFIX}{digits}"))?.into_iter().take(2)
        {
            let path = self.stored(number)?.revision.origin.map(|origin| origin.branch).unwrap_or_default();
            found.push((name[GIT_PREFIX.len()..].to_owned(), Location { path, revision: Some(number) }));
        }
        #[cfg(feature = "git")]
        for (commit, state) in crate::git::Sent::all(&self.store)? {
            let commit = commit.to_string();
            if commit.starts_with(digits)
                && self.history().with_origin_prefix(&format!("{GIT_PREFIX}{commit}"))?.is_empty()
            {
                found.push((commit, self.locate_state(state)?));
            }
        }
        Ok(found)
    }

    /// Reads what stands before `~` or `^`: the branch to count along or, to count all revisions, the root.
    fn locate_start(&self, name: &str) -> Result<Option<Location>> {
        if let Some(copy) = self.viewpoint.as_ref().filter(|_| name == "HEAD") {
            self.require_head()?;
            return copy.branch().map(Some);
        }
        if let Some(mut location) = self.locate_plain_revision(name)? {
            if let Some(number) = location.revision.filter(|_| location.path.is_root()) {
                location.path = self.made_on(number)?.unwrap_or_default();
            }
            return Ok(Some(location));
        }
        // `git:SHA` has been tried, and reading it as a branch would lead back here.
        if name.starts_with(GIT_PREFIX) {
            return Ok(None);
        }
        match self.locate_named_branch(name).and_then(|location| Ok((self.find(&location)?.1, location))) {
            Ok((entry, location)) if entry.is_root => Ok(Some(location)),
            Ok(_) | Err(Error::UnknownBranch(_) | Error::UnknownRevision(_)) => Ok(None),
            Err(Error::Model(ModelError::NotFound(_) | ModelError::InvalidName { .. })) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn go_back(&self, from: &Location, back: Back) -> Result<Option<Location>> {
        let number = from.revision.unwrap_or(self.head.number);
        let tree = self.tree_at(Some(number))?;
        match tree.stored_states(&tree.find(&from.path)?.site.branch)?.first() {
            Some(&state) => {
                let reached = back.walk(state, |state| self.earlier_parents(state))?;
                reached.map(|state| self.locate_state(state)).transpose()
            }
            None => {
                let reached = back.walk(number, |number| Ok(self.revision(number)?.parents))?;
                Ok(reached.map(|number| Location { path: RepoPath::ROOT, revision: Some(number) }))
            }
        }
    }
}
