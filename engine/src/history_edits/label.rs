//! Labels: plain names for a revision, or for a branch at a revision.
//!
//! They are part of each revision's registry, so setting one makes a revision, and they travel with those.

use bstr::ByteSlice;
use serde::Serialize;
use stemma_model::{Label, Registry, RepoPath, RevisionId, Setting, escape};

use super::HousekeepingError;
use crate::snapshot::revision_names::MIN_PREFIX_DIGITS;
use crate::{Edit, Error, Location, Result, Snapshot, ToLocation};

/// A label, and what it stands for.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LabelInfo {
    /// Its name.
    pub name: String,
    /// The number of its revision in this replica.
    pub revision: u64,
    /// That revision's name in every replica.
    pub id: RevisionId,
    /// Its branch in that revision, or the root if it stands for the revision as a whole.
    pub branch: RepoPath,
}

impl Snapshot {
    /// All labels, by name.
    pub fn labels(&self) -> Result<Vec<LabelInfo>> {
        let mut labels = Vec::new();
        for (name, setting) in self.registry.list(Registry::LABEL)? {
            if let Setting::Label(Label { revision: id, branch }) = setting {
                labels.push(LabelInfo { name, revision: self.history().by_id(id)?.number, id, branch });
            }
        }
        Ok(labels)
    }

    /// Reads the name of a branch as [`Snapshot::locate_branch`] does, and a revision as
    /// [`Snapshot::locate_revision`] does.
    pub fn locate_revision_or_branch(&self, text: impl AsRef<[u8]>) -> Result<Location> {
        let text = text.as_ref();
        match self.locate_named_branch(text) {
            Err(Error::UnknownBranch(_)) => self.locate_revision(&text.to_str_lossy()),
            located => located,
        }
    }
}

impl Edit {
    /// Gives a name to a branch at a revision or, if `target` is the root, to the revision as a whole.
    ///
    /// Without a revision in `target`, that is the head, without the changes of this edit. A name that stands
    /// for something else already is refused.
    pub fn label(&mut self, name: &str, target: impl ToLocation) -> Result<()> {
        if let Some(reason) = objection_to(name) {
            return Err(HousekeepingError::InvalidLabel { name: escape(name.as_bytes()), reason }.into());
        }
        let Location { path, revision } = target.to_location(self)?;
        let stored = self.stored(revision.unwrap_or(self.head.number))?;
        if !stored.tree(&self.store)?.find(&path)?.is_root {
            return Err(HousekeepingError::NotLabellable(path).into());
        }
        let label = Label { revision: stored.id, branch: path };
        if let Some(old) = self.registry.label(name)?.filter(|old| *old != label) {
            let revision = self.history().by_id(old.revision)?.number;
            return Err(HousekeepingError::LabelExists { name: name.to_owned(), revision }.into());
        }
        Ok(self.view.registry.set(&key(name), Some(&Setting::Label(label)))?)
    }

    /// Removes a label. What it stood for stays.
    pub fn remove_label(&mut self, name: &str) -> Result<()> {
        if self.registry.label(name)?.is_none() {
            return Err(HousekeepingError::UnknownLabel(escape(name.as_bytes())).into());
        }
        Ok(self.view.registry.set(&key(name), None)?)
    }
}

fn key(name: &str) -> String {
    format!("{}{name}", Registry::LABEL)
}

/// Why `name` could not be told from the other things that may stand where a revision does.
pub(crate) fn objection_to(name: &str) -> Option<&'static str> {
    let number = name.strip_prefix('r').unwrap_or(name);
    Some(if name.is_empty() {
        "it is empty"
    } else if name == "HEAD" {
        "it names the newest revision"
    } else if !number.is_empty() && number.bytes().all(|byte| byte.is_ascii_digit()) {
        "it reads as a revision's number"
    } else if name.len() >= MIN_PREFIX_DIGITS && name.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        "it reads as the start of a revision's hash"
    } else if name == "git" || name.contains([':', '@']) || name.starts_with(['^', '-']) {
        "it would read as part of a range, a location or an option"
    } else if name.contains(char::is_whitespace) || escape(name.as_bytes()) != name {
        "it contains a space or a control character"
    } else if RepoPath::new(name).is_ok_and(|path| path.as_bytes() == name.as_bytes()) {
        return None;
    } else {
        "a part between slashes is empty, too long or reserved"
    })
}
