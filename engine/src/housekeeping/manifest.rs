//! A canonical listing of one state: the same bytes on every replica.

use std::fmt;

use bstr::ByteSlice;
use serde::Serialize;
use stemma_model::{
    BranchPath, Entry, Kind, NumberedRevision, ObjectKind, Payload, RepoPath, RevisionId, StateId, Time,
    codec, escape,
};

use crate::{Result, Snapshot, ToLocation};

/// What is at a location, and the revision that made it so. It holds nothing that is local to a replica.
///
/// It displays as UTF-8 lines that each end in LF, sorted by their bytes.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Manifest {
    /// The path that is listed.
    pub path: RepoPath,
    /// The revision that gave the branch around that path its state.
    pub revision: RevisionId,
    /// That revision's parents.
    pub parents: Vec<RevisionId>,
    /// Who made it.
    pub author: String,
    /// When.
    pub time: Time,
    /// Its message.
    pub comment: String,
    /// The labels that stand for this state.
    pub labels: Vec<String>,
    /// What is at the path, and then all that is below it in path order.
    pub entries: Vec<ManifestEntry>,
}

/// One element in a [`Manifest`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ManifestEntry {
    /// Its path below the listed one.
    pub path: RepoPath,
    /// Its kind.
    pub kind: Kind,
    /// Whether it is an executable file.
    pub executable: bool,
    /// The BLAKE3 hash of a file's bytes or a symlink's target, in hexadecimal.
    pub hash: Option<String>,
    /// A hash of its properties, if it has any.
    pub properties: Option<String>,
}

impl Snapshot {
    /// The manifest of a location, as it is committed.
    pub fn manifest(&self, location: impl ToLocation) -> Result<Manifest> {
        let location = location.to_location(self)?;
        let stored = self.stored(location.revision.unwrap_or(self.head.number))?;
        let tree = stored.tree(&self.store)?;
        let top = tree.find(&location.path)?;
        let mut entries = vec![self.manifest_entry(RepoPath::ROOT, &top)?];
        for found in tree.walk(&top) {
            let (path, entry) = found?;
            entries.push(self.manifest_entry(path, &entry)?);
        }

        let (branch, mut labels) = (&top.site.branch, Vec::new());
        let states = self.states_in(&stored, branch)?;
        for label in self.labels()? {
            let labelled = self.stored(label.revision)?;
            if self.states_in(&labelled, branch)? == states
                && let Some(root) = labelled.tree(&self.store)?.lookup(&label.branch)?
                // The manifest of the root also shows the labels of its revision's branches.
                && (branch.starts_with(&root.site.branch) || branch.is_top())
            {
                labels.push(label.name);
            }
        }
        let NumberedRevision { id, revision, .. } = self.maker_of(stored, branch, &states)?;
        Ok(Manifest {
            path: location.path,
            revision: id,
            parents: revision.parents,
            author: revision.author,
            time: revision.time,
            comment: revision.message,
            labels,
            entries,
        })
    }

    fn states_in(&self, stored: &NumberedRevision, branch: &BranchPath) -> Result<Vec<StateId>> {
        if branch.is_top() {
            return Ok(vec![stored.revision.root]);
        }
        Ok(stored.tree(&self.store)?.stored_states(branch)?)
    }

    /// Goes back from `stored` for as long as the branch is in the same states. The index would be quicker,
    /// but its answer depends on the order in which a replica got its revisions.
    fn maker_of(
        &self,
        mut stored: NumberedRevision,
        branch: &BranchPath,
        states: &[StateId],
    ) -> Result<NumberedRevision> {
        let mut untried = stored.revision.parents.clone().into_iter();
        while let Some(parent) = untried.next() {
            let parent = self.history().by_id(parent)?;
            if self.states_in(&parent, branch)? == states {
                untried = parent.revision.parents.clone().into_iter();
                stored = parent;
            }
        }
        Ok(stored)
    }

    fn manifest_entry(&self, path: RepoPath, entry: &Entry) -> Result<ManifestEntry> {
        let hash = match &entry.payload {
            Payload::File { content, .. } if content.object_kind() == ObjectKind::Blob => {
                Some(content.id.to_string())
            }
            Payload::File { content, .. } => {
                let mut hasher = blake3::Hasher::new();
                content.write_to(&self.store, &mut hasher)?;
                Some(hasher.finalize().to_string())
            }
            Payload::Symlink { target } => Some(blake3::hash(target).to_string()),
            _ => None,
        };
        let properties = self.properties_of(&entry.payload)?;
        let properties =
            (!properties.is_empty()).then(|| blake3::hash(&codec::encode(&properties)).to_string());
        Ok(ManifestEntry {
            path,
            kind: entry.kind,
            executable: entry.payload.is_executable(),
            hash,
            properties,
        })
    }
}

impl fmt::Display for Manifest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = vec![
            format!("author {}", field(&self.author)),
            format!("comment {}", field(&self.comment)),
            format!("path ^/{}", field(self.path.as_bytes())),
            format!("revision {}", self.revision),
            format!("time {}", self.time),
        ];
        lines.extend(self.parents.iter().map(|parent| format!("parent {parent}")));
        lines.extend(self.labels.iter().map(|label| format!("label {}", field(label))));
        lines.extend(self.entries.iter().map(ManifestEntry::line));
        lines.sort();
        lines.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}

impl ManifestEntry {
    fn line(&self) -> String {
        let path = if self.path.is_root() { ".".into() } else { field(self.path.as_bytes()) };
        let kind = match self.kind {
            Kind::Dir => "dir",
            Kind::File if self.executable => "executable",
            Kind::File => "file",
            Kind::Symlink => "symlink",
        };
        let hash = self.hash.as_deref().unwrap_or("-");
        let properties = self.properties.as_ref().map(|hash| format!("\t{hash}")).unwrap_or_default();
        format!("entry {path}\t{kind}\t{hash}{properties}")
    }
}

/// Text without a tab or a line break. Backslashes are doubled, so that no two inputs give the same field.
fn field(bytes: impl AsRef<[u8]>) -> String {
    escape(&bytes.as_ref().replace("\\", "\\\\"))
}
