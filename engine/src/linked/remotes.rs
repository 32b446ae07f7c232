//! Where a child can be fetched from, and fetching it.
//!
//! A super commit has no field for its children's remotes, and its form is fixed. They travel as the last
//! paragraph of its message, which every release stores, signs and syncs:
//!
//! ```text
//! Stemma-Remotes: {"parser":"https://example.org/parser"}
//! ```

use std::collections::BTreeMap;

use stemma_model::ChildSnapshot;
use tempfile::TempDir;

use super::{LinkError, Project};
use crate::{Error, Progress, Remote, Repository, Result};

const TRAILER: &str = "\n\nStemma-Remotes: ";

/// The address of each child that has one, by name.
pub(super) type Remotes = BTreeMap<String, String>;

/// A message as it is stored.
pub(super) fn with_trailer(message: &str, remotes: &Remotes) -> String {
    if remotes.is_empty() && split_trailer(message).0 == message {
        return message.to_owned();
    }
    format!("{message}{TRAILER}{}", serde_json::json!(remotes))
}

/// A stored message as its writer gave it, and the remotes.
pub(super) fn split_trailer(stored: &str) -> (&str, Remotes) {
    let parts = stored.rsplit_once(TRAILER);
    let parsed = parts.and_then(|(message, json)| Some((message, serde_json::from_str(json).ok()?)));
    parsed.unwrap_or((stored, Remotes::new()))
}

/// A bare replica of a child, which lasts until it has been copied to its place.
pub(super) struct Fetched {
    pub project: Project,
    _dir: TempDir,
}

impl Fetched {
    fn clone_of(remote: &Remote, progress: &dyn Progress) -> Result<Self> {
        let dir = tempfile::tempdir().map_err(Error::io("create a directory in", &std::env::temp_dir()))?;
        // One level down, since its own children will be searched for beside it.
        let root = dir.path().join("child");
        let (repo, _) = Repository::clone_remote_bare(remote, &root, progress)?;
        Ok(Self { project: Project::open_in(repo, root)?, _dir: dir })
    }
}

/// Fetches a child from its `own` address, which came through some remote, or else from a `guess`. Only a failure at
/// its own address is an error.
pub(super) fn fetch(
    child: &ChildSnapshot,
    own: Option<(&str, Option<&Remote>)>,
    guess: Option<Remote>,
    progress: &dyn Progress,
) -> Result<Option<Fetched>> {
    let name = child.name.to_string();
    let attempt = |remote: Result<Remote>| -> Result<Fetched, String> {
        let fetched = remote
            .and_then(|remote| Fetched::clone_of(&remote, progress))
            .map_err(|error| error.to_string())?;
        match fetched.project.name().and_then(|found| Ok((fetched.project.has(&child.at)?, found))) {
            Ok((_, found)) if found != name => Err(format!("the repository there is '{found}'")),
            Ok((true, _)) => Ok(fetched),
            Ok((false, _)) => Err("it lacks what the super commit refers to".into()),
            Err(error) => Err(error.to_string()),
        }
    };
    let attempt_guess = || guess.and_then(|remote| attempt(Ok(remote)).ok());
    let Some((address, origin)) = own else { return Ok(attempt_guess()) };
    match attempt(Remote::parse(address).map(|remote| remote.through(origin))) {
        Ok(fetched) => Ok(Some(fetched)),
        Err(cause) => attempt_guess().map(Some).ok_or_else(|| {
            let (name, path) = (child.name.to_string(), child.path.clone());
            LinkError::Unfetchable { name, path, remote: address.into(), cause }.into()
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_message_comes_back_as_it_was() {
        let remotes = Remotes::from([("lib".into(), "host:a\n\nb".into())]);
        for message in
            ["", "Release\n", "Odd\n\nStemma-Remotes: none", "Odd\n\nStemma-Remotes: {\"a\":\"b\"}"]
        {
            for remotes in [&remotes, &Remotes::new()] {
                assert_eq!(split_trailer(&with_trailer(message, remotes)), (message, remotes.clone()));
            }
        }
        assert_eq!(with_trailer("Release", &Remotes::new()), "Release");
    }
}
