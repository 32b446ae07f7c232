//! Which refs an export makes, and what git will let them be called.

use std::collections::BTreeSet;

use bstr::ByteSlice;
use stemma_model::{BranchPath, BranchState, Kind, Registry, RepoPath, Setting, StateId, Tree, escape};

use crate::git::details::{HEAD, Imported};
use crate::{Progress, Result, Snapshot};

const HEADS: &str = "refs/heads/";
const TAGS: &str = "refs/tags/";

/// The refs of an export, each with the state that it names. No name is another, or lies below another.
#[derive(Default)]
pub(super) struct Refs {
    pub tips: Vec<(Vec<u8>, StateId)>,
    names: BTreeSet<Vec<u8>>,
}

impl Refs {
    pub fn of(view: &Snapshot, trunk_name: Option<&str>, progress: &dyn Progress) -> Result<Self> {
        let mut refs = Self::default();
        let (tree, trunk) = (&view.head.tree(&view.store)?, RepoPath::new("trunk")?);
        let (mut branches, has_loose_files) = outermost_branches(tree)?;
        if branches.is_empty() && has_loose_files {
            refs.add(HEADS, trunk_name.unwrap_or("main").as_bytes(), view.head.revision.root, progress);
        } else if has_loose_files {
            progress.note("left out the files that are on no branch");
        }
        branches.sort_by_key(|(path, _)| *path != trunk);
        let short =
            |path: &RepoPath| path.as_bytes().strip_prefix(b"branches/").unwrap_or(path.as_bytes()).to_vec();
        for (path, branch) in &branches {
            if tree.root_of(branch)?.kind != Kind::Dir {
                progress.note(&format!("left out ^/{path}, since a branch in git cannot be a single file"));
                continue;
            }
            for state in tree.stored_states(branch)? {
                let name = match trunk_name {
                    _ if *path != trunk => short(path),
                    Some(name) => name.into(),
                    None => {
                        let name = name_in_git(view, state)?.unwrap_or_else(|| "main".into());
                        if branches.iter().any(|(other, _)| short(other) == name) {
                            short(path)
                        } else {
                            name
                        }
                    }
                };
                refs.add(HEADS, &name, state, progress);
            }
        }
        for (name, setting) in view.registry.list(Registry::LABEL)? {
            let Setting::Label(label) = setting else { continue };
            let stored = view.history().by_id(label.revision)?;
            let path = match Imported::of(stored.clone()) {
                _ if !label.branch.is_root() => label.branch,
                Some(imported) => imported.branch().clone(),
                None => trunk.clone(),
            };
            let then = stored.tree(&view.store)?;
            let root = then.lookup(&path)?.filter(|entry| entry.is_root && entry.kind == Kind::Dir);
            let states =
                root.map(|root| then.stored_states(&root.site.branch)).transpose()?.unwrap_or_default();
            refs.add(
                TAGS,
                name.as_bytes(),
                states.first().copied().unwrap_or(stored.revision.root),
                progress,
            );
        }
        Ok(refs)
    }

    fn add(&mut self, prefix: &str, wanted: &[u8], state: StateId, progress: &dyn Progress) {
        let legal = legal(wanted);
        let spares = (2..).map(|attempt| [legal.replace("/", "-"), format!("-{attempt}").into()].concat());
        let mut candidates =
            [legal.clone()].into_iter().chain(spares).map(|it| [prefix.as_bytes(), &it].concat());
        let name = candidates.find(|name| self.is_free(name)).unwrap_or_default();
        if name[prefix.len()..] != *wanted {
            progress.note(&format!("'{}' is exported as {}", escape(wanted), escape(&name)));
        }
        self.names.insert(name.clone());
        self.tips.push((name, state));
    }

    fn is_free(&self, name: &[u8]) -> bool {
        let as_dir = [name, b"/"].concat();
        !as_dir.find_iter("/").any(|slash| self.names.contains(&as_dir[..slash]))
            && !self.names.range(as_dir.clone()..).next().is_some_and(|below| below.starts_with(&as_dir))
    }
}

/// The branches directly in the top-level one, and whether that has files of its own.
fn outermost_branches(tree: &Tree) -> Result<(Vec<(RepoPath, BranchPath)>, bool)> {
    let (mut branches, mut has_files) = (Vec::new(), false);
    let mut walk = tree.walk(&tree.root_of(&BranchPath::default())?);
    while let Some((path, entry)) = walk.next().transpose()? {
        if entry.is_root {
            walk.skip_contents();
            branches.push((path, entry.site.branch));
        } else {
            has_files |= entry.kind != Kind::Dir;
        }
    }
    Ok((branches, has_files))
}

/// The name of the git branch that trunk was imported from, if it was.
fn name_in_git(view: &Snapshot, trunk: StateId) -> Result<Option<Vec<u8>>> {
    let mut next = Some(trunk);
    while let Some(state) = next {
        if let Some(name) =
            Imported::of_state(&view.store, state)?.and_then(|it| it.detail(HEAD).map(Vec::from))
        {
            return Ok(Some(name));
        }
        next = BranchState::load(&view.store, state)?.parents.first().copied();
    }
    Ok(None)
}

/// `name`, with `_` for whatever `git check-ref-format` would refuse.
fn legal(name: &[u8]) -> Vec<u8> {
    let part = |part: &[u8]| {
        let is_refused = |(at, byte): (usize, u8)| match byte {
            b'.' => at == 0 || at + 1 == part.len() || part[at + 1] == b'.' || part[at..] == *b".lock",
            b'@' => part.get(at + 1) == Some(&b'{'),
            _ => byte.is_ascii_control() || b" ~^:?*[\\".contains(&byte),
        };
        let bytes = part.iter().copied().enumerate().map(|it| if is_refused(it) { b'_' } else { it.1 });
        if part.is_empty() { vec![b'_'] } else { bytes.collect() }
    };
    name.split_str("/").map(part).collect::<Vec<_>>().join(&b'/')
}
