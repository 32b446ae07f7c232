//! Conflicts as typed values that tell their story (G3).

mod finding;
mod finer;

use std::fmt;

use serde::{Deserialize, Serialize};
use stemma_model::{Branch, BranchPath, Content, Element, NodeId, Payload, RepoPath, Result, Site, StateId};

use crate::DriverFailure;
use crate::reconcile::moved::Story;
pub(crate) use finding::{Finding, describe};

/// What went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ConflictKind {
    /// The sides moved an element to different places.
    MoveMove,
    /// One side moved an element that the other deleted.
    MoveDelete,
    /// One side changed an element that the other deleted.
    EditDelete,
    /// The sides brought one element to life at different places.
    AddAdd,
    /// The sides changed the same lines, a binary file, or a symlink's target.
    Text,
    /// The sides gave a property, or the executable bit, different values.
    Property,
    /// Two elements want one name.
    Clash,
    /// Directories would contain each other.
    Cycle,
    /// An element was added to, or moved into, a deleted directory.
    Orphan,
    /// Both sides made the same change, under the strict policy.
    Duplicate,
    /// One side put an element into a directory, or took it out of one, that the other side only seems to have moved.
    Location,
}

impl fmt::Display for ConflictKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::MoveMove => "move-move",
            Self::MoveDelete => "move-delete",
            Self::EditDelete => "edit-delete",
            Self::AddAdd => "add-add",
            Self::Text => "text",
            Self::Property => "property",
            Self::Clash => "clash",
            Self::Cycle => "cycle",
            Self::Orphan => "orphan",
            Self::Duplicate => "duplicate",
            Self::Location => "location",
        })
    }
}

/// One of the two sides of a merge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The target: the branch or working copy that is merged into.
    Ours,
    /// The source: what comes in.
    Theirs,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Ours, Self::Theirs];

    /// Its place in a pair of ours and theirs.
    pub(crate) fn index(self) -> usize {
        self as usize
    }

    pub(crate) fn other(self) -> Self {
        Self::BOTH[1 - self.index()]
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Ours { "ours" } else { "theirs" })
    }
}

/// An element as one side has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Version {
    /// Its path on that side, below the merged branch.
    pub path: RepoPath,
    /// Its place and payload there.
    pub element: Element,
}

/// An element that has a part in a conflict.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Involved {
    /// Which element.
    pub node_id: NodeId,
    /// What it was, if the base has it.
    pub base: Option<Version>,
    /// What it is on our side.
    pub ours: Option<Version>,
    /// What it is on theirs.
    pub theirs: Option<Version>,
}

/// Something that a merge could not decide. `Display` tells what each side did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conflict {
    /// What went wrong.
    pub kind: ConflictKind,
    /// Where it is in the merge's result, below the merged branch. For a clash, the contested path.
    pub path: RepoPath,
    /// The nested branch that it is in, counted from the merged one.
    pub branch: BranchPath,
    /// The element concerned. In a clash, the one that got a spare name.
    pub subject: Involved,
    /// The holder of the name in a clash, the rest of a cycle, an orphan's directory, or the directories that a
    /// `location` conflict suggests, the likeliest first. Otherwise first the files that may be the subject under another id, which have no
    /// base version. Then, where text has moved, each file that it left, followed by those that it reached, which have
    /// only the mover's version.
    pub others: Vec<Involved>,
    /// The contested property. A property conflict without one is about the executable bit.
    pub property: Option<String>,
    /// Whether it arose in a cherry-pick or a reversal. Our side then need not descend from the base, and may
    /// never have had what it lacks.
    pub picked: bool,
    /// Why a text conflicts although its lines merge: an edit would go astray, or the name check has found a fault.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Our and their state of that branch, which resolving draws on.
    #[doc(hidden)]
    pub states: [StateId; 2],
    /// Whether a merge by words would settle it. [`Conflict::try_words`] finds that out.
    #[serde(skip)]
    yields_to_words: bool,
    /// The same for a merge by syntax, and [`Conflict::try_syntax`].
    #[serde(skip)]
    yields_to_syntax: bool,
    /// Why a driver did not merge the file. This is not stored.
    #[serde(skip)]
    remark: Option<DriverFailure>,
}

impl Involved {
    /// An element with its path and version in the base, on our side and on theirs.
    #[doc(hidden)]
    pub fn new(node_id: NodeId, versions: [Option<(RepoPath, Element)>; 3]) -> Self {
        let [base, ours, theirs] = versions.map(|it| it.map(|(path, element)| Version { path, element }));
        Self { node_id, base, ours, theirs }
    }

    /// The element on one side.
    pub fn on(&self, side: Side) -> Option<&Version> {
        if side == Side::Ours { self.ours.as_ref() } else { self.theirs.as_ref() }
    }

    pub(crate) fn find(node_id: NodeId, [base, ours, theirs]: [&Branch; 3]) -> Result<Self> {
        let version = |branch: &Branch| {
            branch
                .get(node_id)?
                .map(|element| Ok(Version { path: branch.path_of(node_id)?, element }))
                .transpose()
        };
        Ok(Self { node_id, base: version(base)?, ours: version(ours)?, theirs: version(theirs)? })
    }

    /// Gives the file these contents in the base, on our side and on theirs, even where it does not exist.
    fn set_contents(&mut self, contents: [Content; 3]) {
        let any = self.ours.clone().or(self.theirs.clone());
        for (version, new) in [&mut self.base, &mut self.ours, &mut self.theirs].into_iter().zip(contents) {
            *version = version.take().or(any.clone());
            if let Some(Version { element: Element { payload: Payload::File { content, .. }, .. }, .. }) =
                version
            {
                *content = new;
            }
        }
    }

    /// What one side did to the element.
    fn deed(&self, side: Side, picked: bool) -> String {
        match (&self.base, self.on(side)) {
            (None, None) => format!("{side} does not have it"),
            (None, Some(now)) => format!("{side} added '{}'", now.path),
            (Some(was), None) if picked && side == Side::Ours => format!("ours does not have '{}'", was.path),
            (Some(was), None) => format!("{side} deleted '{}'", was.path),
            (Some(was), Some(now)) if was.element.place != now.element.place => {
                format!("{side} moved '{}' to '{}'", was.path, now.path)
            }
            (Some(was), Some(now)) if was.element != now.element => format!("{side} changed '{}'", now.path),
            (Some(_), Some(now)) => format!("{side} kept '{}'", now.path),
        }
    }

    /// The side that put the element where it is, given that it is `likely` that one.
    pub(crate) fn mover(&self, likely: Side) -> Side {
        let place = |version: Option<&Version>| version.and_then(|version| version.element.place.clone());
        let moved = |side| self.on(side).is_some() && place(self.on(side)) != place(self.base.as_ref());
        [likely, Side::Ours, Side::Theirs].into_iter().find(|&side| moved(side)).unwrap_or(likely)
    }
}

impl Conflict {
    /// A conflict about one element of the merged branch itself.
    #[doc(hidden)]
    pub fn new(kind: ConflictKind, path: RepoPath, subject: Involved, states: [StateId; 2]) -> Self {
        let branch = BranchPath::default();
        Self {
            kind,
            path,
            branch,
            subject,
            others: Vec::new(),
            property: None,
            picked: false,
            states,
            yields_to_words: false,
            yields_to_syntax: false,
            reason: None,
            remark: None,
        }
    }

    /// The element concerned.
    pub fn site(&self) -> Site {
        Site { branch: self.branch.clone(), node: self.subject.node_id }
    }

    /// What became of the merge driver for the file, if it has one. A working copy does not keep this.
    pub fn driver_failure(&self) -> Option<&DriverFailure> {
        self.remark.as_ref()
    }

    /// Whether two runs of a merge found the same conflict. It is another if a side of it was edited in between.
    pub fn is_same_as(&self, other: &Self) -> bool {
        (self.kind, &self.branch, &self.property, &self.subject)
            == (other.kind, &other.branch, &other.property, &other.subject)
    }

    /// The files that may be the subject, or that its change may be meant for.
    fn candidates(&self) -> &[Involved] {
        &self.others[..self.others.iter().take_while(|it| it.base.is_none()).count()]
    }

    /// Tells of the candidates and of the text that moved, after a colon.
    fn tell_leads(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let paths = self.candidates().iter().filter_map(|it| it.ours.as_ref().or(it.theirs.as_ref()));
        let paths: Vec<_> = paths.map(|version| format!("'{}'", version.path)).collect();
        if !paths.is_empty() {
            write!(f, ": the change may be meant for {}", paths.join(" or "))?;
        }
        if paths.len() < self.others.len() {
            write!(f, ": {}", Story::of(&self.others))?;
        }
        Ok(())
    }

    /// The options of `stemma resolve` that settle it.
    pub fn remedies(&self) -> &'static str {
        match self.kind {
            ConflictKind::Text if self.yields_to_syntax && self.yields_to_words => {
                "--syntax | --words | --done (after editing) | --ours | --theirs | --tool CMD"
            }
            ConflictKind::Text if self.yields_to_syntax => {
                "--syntax | --done (after editing) | --ours | --theirs | --tool CMD"
            }
            ConflictKind::Text if self.yields_to_words => {
                "--words | --done (after editing) | --ours | --theirs | --tool CMD"
            }
            ConflictKind::Text => "--done (after editing) | --ours | --theirs | --tool CMD",
            ConflictKind::Property | ConflictKind::Duplicate => "--ours | --theirs",
            ConflictKind::Clash => "--ours | --theirs | --unify | --to PATH",
            _ => "--ours | --theirs | --to PATH",
        }
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use ConflictKind::{
            Clash, Cycle, Duplicate, EditDelete, Location, MoveDelete, Orphan, Property, Text,
        };
        let (subject, path, picked) = (&self.subject, &self.path, self.picked);
        let both =
            format!("{}, and {}", subject.deed(Side::Ours, picked), subject.deed(Side::Theirs, picked));
        let by_mover = |it: &Involved, likely| it.deed(it.mover(likely), picked);
        match (self.kind, &self.others[..]) {
            (Clash, [holder, ..]) => {
                let (ours, theirs) = (by_mover(holder, Side::Ours), by_mover(subject, Side::Theirs));
                write!(f, "two elements want the name '{path}': {ours}, and {theirs}")
            }
            (Cycle, others) => {
                let ours = others.iter().filter(|it| it.mover(Side::Theirs) == Side::Ours);
                ours.map(|it| it.deed(Side::Ours, picked)).try_for_each(|deed| write!(f, "{deed}, and "))?;
                write!(f, "{}: each would be inside the other", subject.deed(Side::Theirs, picked))
            }
            (Orphan, [dir, ..]) => {
                let (lacking, having) =
                    if dir.ours.is_none() { (Side::Ours, Side::Theirs) } else { (Side::Theirs, Side::Ours) };
                write!(
                    f,
                    "{}, but {}, the directory it is in",
                    subject.deed(having, picked),
                    dir.deed(lacking, picked)
                )
            }
            (Property, _) => match &self.property {
                Some(key) => write!(f, "{both}: they set the property '{}' differently", key.escape_debug()),
                None => write!(f, "{both}: they disagree on whether it is executable"),
            },
            (Text, others) => {
                match others {
                    _ if let Some(reason) = &self.reason => f.write_str(reason)?,
                    [] => write!(f, "{both}: the contents cannot be combined")?,
                    [first, ..] if first.base.is_some() => write!(f, "{}", Story::of(others))?,
                    _ => f.write_str(&both).and_then(|()| self.tell_leads(f))?,
                }
                self.remark.iter().try_for_each(|remark| write!(f, " ({})", remark.message))
            }
            (EditDelete | MoveDelete, _) => f.write_str(&both).and_then(|()| self.tell_leads(f)),
            (Location, dirs) => {
                let (author, other) = (subject.mover(Side::Theirs), subject.mover(Side::Theirs).other());
                let places = dirs.iter().filter_map(|dir| dir.on(other)).map(|it| format!("'{}/'", it.path));
                let (deed, places) = (subject.deed(author, picked), Vec::from_iter(places).join(" and "));
                write!(f, "{deed}, but {other} has that directory's files in {places}")
            }
            (Duplicate, _) => write!(f, "{both}: both made the same change"),
            _ => f.write_str(&both),
        }
    }
}
