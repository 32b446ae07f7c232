//! Which children a repository has now: `.stemma/children.json`, which people may edit.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use foldhash::HashMap;
use petgraph::algo::astar;
use petgraph::graph::DiGraph;
use serde::{Deserialize, Serialize};
use stemma_model::RepoPath;

use super::{LinkError, Project};
use crate::repository::DATA_DIR;
use crate::{Error, Result, disk, typed_text};

const FILE: &str = "children.json";

/// One entry of `children.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Link {
    /// Where the child is, relative to its parent.
    pub path: String,
    /// The child's name.
    #[serde(rename = "repoName")]
    pub name: String,
    /// Where others can fetch the child. Without it, that is the child's own remote.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remote: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Topology {
    children: Vec<Link>,
}

fn file_in(root: &Path) -> PathBuf {
    root.join(DATA_DIR).join(FILE)
}

/// The children of the repository in `root`.
pub(super) fn read(root: &Path) -> Result<Vec<Link>> {
    let file = file_in(root);
    if file.exists() { parse(&typed_text::read(&file)?, &file) } else { Ok(Vec::new()) }
}

fn parse(text: &str, file: &Path) -> Result<Vec<Link>> {
    let invalid = |error: serde_json::Error| {
        let (line, column, text) = (error.line(), error.column(), error.to_string());
        let problem = text.trim_end_matches(&format!(" at line {line} column {column}")).to_owned();
        LinkError::InvalidTopology { file: file.to_owned(), line, column: column.max(1), problem }
    };
    Ok(serde_json::from_str::<Topology>(text).map_err(invalid)?.children)
}

pub(super) fn write(root: &Path, children: Vec<Link>) -> Result<()> {
    let file = file_in(root);
    if children.is_empty() && !file.exists() {
        return Ok(());
    }
    let text = serde_json::to_string_pretty(&Topology { children }).map_err(Error::io("write", &file))?;
    disk::replace_durably(&file, (text + "\n").as_bytes())
}

/// `path` without `.` and `..`, whether or not it exists.
pub(super) fn normalised(path: &Path) -> PathBuf {
    path.components().fold(PathBuf::new(), |mut plain, part| {
        if part == Component::ParentDir {
            _ = plain.pop()
        } else {
            plain.push(part)
        }
        plain
    })
}

/// Where `path` really is or, if it does not exist, where it says that it is.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| normalised(path))
}

/// The path by which the repository in `root` knows a child in `dir`, if that is inside or beside it.
pub(super) fn relative_path(root: &Path, dir: &Path) -> Option<String> {
    let path = match dir.strip_prefix(root) {
        Ok(inside) => inside.to_str()?.to_owned(),
        Err(_) => format!("../{}", dir.strip_prefix(root.parent()?).ok()?.to_str()?),
    };
    is_plain(&path).then_some(path)
}

/// Whether `path` is names alone, after at most one `../`. Such a path never leads further out than that.
pub(super) fn is_plain(path: &str) -> bool {
    let names = path.strip_prefix("../").unwrap_or(path);
    RepoPath::new(names).is_ok_and(|parsed| !parsed.is_root() && parsed.as_bytes() == names.as_bytes())
}

/// A child that is there, and can be read.
pub(super) struct Child {
    pub project: Project,
    /// Its real path and name.
    pub link: Link,
}

impl Project {
    /// Its direct children, as `children.json` lists them.
    pub fn links(&self) -> Result<Vec<Link>> {
        read(&self.root)
    }

    /// Makes the repository in `dir`, which is inside or beside this one, a child. The link remembers the
    /// child's remote, if it has one.
    ///
    /// If a child of its name is no longer where it was linked, it has moved: its entry is updated, and its old
    /// path is returned beside the link.
    pub fn link(&self, dir: impl AsRef<Path>) -> Result<(Link, Option<String>)> {
        let (dir, _lock) = (dir.as_ref(), self.lock_topology()?);
        let mut links = self.links()?;
        let Child { project, link } = self.open_child(dir, &dir.to_string_lossy())?;
        if links.iter().any(|old| resolved(&self.root.join(&old.path)) == project.root) {
            return Err(LinkError::DuplicatePath(link.path).into());
        }
        let mut moved_from = None;
        match links.iter_mut().find(|old| old.name == link.name) {
            Some(old) if self.still_has(old) => {
                return Err(LinkError::DuplicateName { name: link.name, path: old.path.clone() }.into());
            }
            Some(old) => moved_from = Some(std::mem::replace(&mut old.path, link.path.clone())),
            None => links.push(link.clone()),
        }
        write(&self.root, links)?;
        Ok((link, moved_from))
    }

    /// Forgets the child at `dir`, which need not exist any more, or else the child with that name. The child
    /// itself is left alone.
    pub fn unlink(&self, dir: impl AsRef<Path>) -> Result<Link> {
        let (dir, _lock) = (dir.as_ref(), self.lock_topology()?);
        let mut links = self.links()?;
        let wanted = resolved(&std::path::absolute(dir).map_err(Error::io("find", dir))?);
        let at = (links.iter().position(|link| resolved(&self.root.join(&link.path)) == wanted))
            .or_else(|| links.iter().position(|link| dir == Path::new(&link.name)))
            .ok_or_else(|| LinkError::NotLinked(dir.to_string_lossy().into()))?;
        let link = links.remove(at);
        write(&self.root, links)?;
        Ok(link)
    }

    /// Keeps two commands from each dropping the other's change to the file.
    fn lock_topology(&self) -> Result<File> {
        let dir = self.root.join(DATA_DIR);
        File::open(&dir).and_then(|file| file.lock().map(|()| file)).map_err(Error::io("lock", &dir))
    }

    /// Whether the repository at a link's path may still be the one that it names.
    fn still_has(&self, link: &Link) -> bool {
        let dir = self.root.join(&link.path);
        dir.join(DATA_DIR).is_dir()
            && Self::open(dir).and_then(|it| it.name()).ok().is_none_or(|it| it == link.name)
    }

    /// Its direct children, each checked against its entry.
    pub(super) fn children(&self) -> Result<Vec<Child>> {
        let mut children: Vec<Child> = Vec::new();
        for Link { path, name, remote } in self.links()? {
            if Path::new(&path).is_absolute() {
                return Err(LinkError::Misplaced(path).into());
            }
            let mut child = self.open_child(&self.root.join(&path), &path)?;
            child.link.remote = remote.or(child.link.remote);
            let earlier =
                |is_same: &dyn Fn(&Link) -> bool| children.iter().map(|it| &it.link).find(|it| is_same(it));
            let refusal = if earlier(&|it| it.path == child.link.path).is_some() {
                LinkError::DuplicatePath(path)
            } else if child.link.name != name {
                LinkError::NameMismatch { path, expected: name, found: child.link.name }
            } else if let Some(other) = earlier(&|it| it.name == name) {
                LinkError::DuplicateName { name, path: other.path.clone() }
            } else {
                children.push(child);
                continue;
            };
            return Err(refusal.into());
        }
        Ok(children)
    }

    /// Opens what is to be a child. Errors call it `shown`.
    fn open_child(&self, dir: &Path, shown: &str) -> Result<Child> {
        let unreadable = |cause: String| LinkError::Unreadable { path: shown.into(), cause };
        let dir = dir.canonicalize().map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => LinkError::Missing(shown.into()),
            _ => unreadable(error.to_string()),
        })?;
        match fs::metadata(dir.join(DATA_DIR)) {
            Ok(data_dir) if data_dir.is_dir() => self.refuse_cycle_through(&dir)?,
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Err(unreadable(error.to_string()))?,
            _ => Err(LinkError::NotARepository(shown.into()))?,
        }
        let path = relative_path(&self.root, &dir).ok_or_else(|| LinkError::Misplaced(shown.into()))?;
        let opened = Self::open(&dir).and_then(|project| Ok((project.name()?, project)));
        let (name, project) = opened.map_err(|error| unreadable(error.to_string()))?;
        Ok(Child { link: Link { path, name, remote: project.remote_address() }, project })
    }

    /// Fails if links lead from `child` back here. Whatever else is wrong down there is not this one's concern.
    fn refuse_cycle_through(&self, child: &Path) -> Result<()> {
        let mut links = DiGraph::<PathBuf, ()>::new();
        let here = links.add_node(self.root.clone());
        let mut known = HashMap::from_iter([(self.root.clone(), here)]);
        let start = *known.entry(child.to_owned()).or_insert_with_key(|dir| links.add_node(dir.clone()));
        let mut waiting = vec![start];
        while let Some(from) = waiting.pop() {
            for link in read(&links[from]).unwrap_or_default() {
                let Ok(dir) = links[from].join(link.path).canonicalize() else { continue };
                let to = *known.entry(dir).or_insert_with_key(|dir| {
                    let added = links.add_node(dir.clone());
                    waiting.push(added);
                    added
                });
                links.add_edge(from, to, ());
            }
        }
        let Some((_, way_back)) = astar(&links, start, |dir| dir == here, |_| 1, |_| 0) else {
            return Ok(());
        };
        let cycle = [here].into_iter().chain(way_back).map(|dir| links[dir].display().to_string());
        Err(LinkError::Cycle(cycle.collect()).into())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_paths_inside_or_beside_are_plain() {
        assert!(["lib", "vendor/lib", "../lib", "../libs/a"].into_iter().all(is_plain));
        let others =
            ["", ".", "..", "../", "../..", "../../x", "/etc", "..//etc", "a/../..", ".stemma/x", "a/"];
        assert!(!others.into_iter().any(is_plain));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(7), ..Default::default() })]

        #[test]
        fn a_mutated_topology_is_read_or_refused_with_its_place(edits: Vec<(prop::sample::Index, u8)>, kept in 1..4usize) {
            let mut bytes = b"{\"children\": [\n  {\"path\": \"lib\", \"repoName\": \"lib\"}\n]}".to_vec();
            edits.iter().take(kept).for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
            match parse(&String::from_utf8_lossy(&bytes), Path::new(FILE)) {
                Ok(links) => prop_assert!(links.len() <= 1),
                Err(error) => prop_assert!(error.to_string().contains("is invalid at line"), "{error}"),
            }
        }
    }
}
