//! Which refs an export makes, and what git will let them be called.

use std::collections::BTreeSet;

use bstr::ByteSlice;
use stemma_model::{
    BranchPath, BranchState, Kind, Label, Registry, RepoPath, Setting, StateId, Tree, escape,
};

use crate::git::details::{HEAD, Imported};
use crate::git::import::layout::is_stand_in;
use crate::{Progress, Result, Snapshot};

pub(in crate::git) const HEADS: &str = "refs/heads/";
pub(in crate::git) const TAGS: &str = "refs/tags/";

pub(super) struct Tip {
    /// The ref's full name.
    pub name: Vec<u8>,
    pub state: StateId,
    pub source: Source,
}

/// What a ref is made from.
#[derive(Clone, PartialEq)]
pub(super) enum Source {
    Trunk,
    Branch(BranchPath),
    Label,
}

/// What to do with branches such as `NAME~git`, which an import makes for its own needs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StandIns {
    Keep,
    LeaveOut,
}

/// The refs of an export. No name is another, or lies below another.
#[derive(Default)]
pub(super) struct Refs {
    pub tips: Vec<Tip>,
    names: BTreeSet<Vec<u8>>,
}

impl Refs {
    /// The first of them is the branch that HEAD should name.
    pub fn of(
        view: &Snapshot,
        trunk_name: Option<&str>,
        stand_ins: StandIns,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let mut refs = Self::default();
        let tree = &view.head.tree(&view.store)?;
        let (mut branches, has_loose_files) = outermost_branches(tree)?;
        if branches.is_empty() && has_loose_files {
            refs.add(
                HEADS,
                trunk_name.unwrap_or("main").as_bytes(),
                (view.head.revision.root, Source::Trunk),
                progress,
            );
        } else if has_loose_files {
            progress.note("left out the files that are on no branch");
        }
        let layout = Layout::of(view, tree, &branches)?;
        let trunk = layout.trunk.clone();
        branches.sort_by_key(|(path, _)| *path != trunk);
        for (path, branch) in &branches {
            if tree.root_of(branch)?.kind != Kind::Dir {
                progress.note(&format!("left out ^/{path}, since a branch in git cannot be a single file"));
                continue;
            }
            if stand_ins == StandIns::LeaveOut && is_stand_in(path) {
                progress.note(&format!("left out ^/{path}, which only holds what an import found in git"));
                continue;
            }
            let source = if *path == trunk { Source::Trunk } else { Source::Branch(branch.clone()) };
            for state in tree.stored_states(branch)? {
                let (prefix, mut name) = layout.ref_for(path);
                if *path == trunk {
                    let imported = name_in_git(view, state)?.unwrap_or_else(|| "main".into());
                    let is_taken =
                        |(other, _): &(RepoPath, _)| layout.ref_for(other) == (HEADS, imported.clone());
                    if let Some(chosen) = trunk_name {
                        name = chosen.into();
                    } else if !branches.iter().any(is_taken) {
                        name = imported;
                    }
                }
                refs.add(prefix, &name, (state, source.clone()), progress);
            }
        }
        for (name, setting) in view.registry.list(Registry::LABEL)? {
            let Setting::Label(label) = setting else { continue };
            let whole = view.history().by_id(label.revision)?.revision.root;
            let state = labelled_state(view, &label, &trunk)?.unwrap_or(whole);
            refs.add(TAGS, name.as_bytes(), (state, Source::Label), progress);
        }
        Ok(refs)
    }

    fn add(
        &mut self,
        prefix: &str,
        wanted: &[u8],
        (state, source): (StateId, Source),
        progress: &dyn Progress,
    ) {
        let legal = legal(wanted);
        let spares = (2..).map(|attempt| [legal.replace("/", "-"), format!("-{attempt}").into()].concat());
        let mut candidates =
            [legal.clone()].into_iter().chain(spares).map(|it| [prefix.as_bytes(), &it].concat());
        let name = candidates.find(|name| self.is_free(name)).unwrap_or_default();
        if name[prefix.len()..] != *wanted {
            progress.note(&format!("'{}' is exported as {}", escape(wanted), escape(&name)));
        }
        self.names.insert(name.clone());
        self.tips.push(Tip { name, state, source });
    }

    pub fn is_free(&self, name: &[u8]) -> bool {
        let as_dir = [name, b"/"].concat();
        !as_dir.find_iter("/").any(|slash| self.names.contains(&as_dir[..slash]))
            && !self.names.range(as_dir.clone()..).next().is_some_and(|below| below.starts_with(&as_dir))
    }
}

/// The state that a label's tag names, unless the label is on no branch. The label of a whole revision stands for the
/// commit that the revision was imported from, or else for `trunk`.
pub(in crate::git) fn labelled_state(
    view: &Snapshot,
    label: &Label,
    trunk: &RepoPath,
) -> Result<Option<StateId>> {
    let stored = view.history().by_id(label.revision)?;
    let path = match Imported::of(stored.clone()) {
        _ if !label.branch.is_root() => label.branch.clone(),
        Some(imported) => imported.branch().clone(),
        None => trunk.clone(),
    };
    let then = stored.tree(&view.store)?;
    let root = then.lookup(&path)?.filter(|entry| entry.is_root && entry.kind == Kind::Dir);
    let states = root.map(|root| then.stored_states(&root.site.branch)).transpose()?;
    Ok(states.and_then(|states| states.first().copied()))
}

/// What the paths of branches mean.
struct Layout {
    trunk: RepoPath,
    /// The directory that has `trunk`, `branches` and `tags` for the whole repository. Names leave it out.
    project: RepoPath,
    /// Whether the history came from Subversion, where a tag is a branch in a directory named `tags`.
    has_tag_directories: bool,
}

impl Layout {
    fn of(view: &Snapshot, tree: &Tree, branches: &[(RepoPath, BranchPath)]) -> Result<Self> {
        let has_tag_directories = !view.history().with_origin_prefix("svn:")?.is_empty();
        let mut layout =
            Self { trunk: RepoPath::new("trunk")?, project: RepoPath::ROOT, has_tag_directories };
        if !has_tag_directories {
            return Ok(layout);
        }
        let mut trunks = Vec::new();
        for (path, branch) in branches {
            if let Some((project, name)) = path.split_last()
                && name.as_bytes() == b"trunk"
                && !matches!(project.names().next_back(), Some(dir) if matches!(dir.as_bytes(), b"branches" | b"tags"))
                && let Some(&state) = tree.stored_states(branch)?.first()
            {
                trunks.push((BranchState::load(&view.store, state)?.generation, project, path));
            }
        }
        // The trunk that `init` makes stays empty beside an imported project's.
        if trunks.iter().any(|(generation, ..)| *generation > 0) {
            trunks.retain(|(generation, project, _)| *generation > 0 || !project.is_root());
        }
        // Of several projects, the one at the root leads, or else the one with the longest history.
        let leading =
            trunks.iter().rev().max_by_key(|(generation, project, _)| (project.is_root(), *generation));
        if let Some((_, project, path)) = leading {
            layout.trunk = (*path).clone();
            if trunks.len() == 1 {
                layout.project = project.clone();
            }
        }
        Ok(layout)
    }

    /// Which kind of ref a branch becomes, and under which name.
    fn ref_for(&self, path: &RepoPath) -> (&'static str, Vec<u8>) {
        let path = path.strip_prefix(&self.project).unwrap_or_else(|| path.clone());
        let path = path.as_bytes();
        if let Some(name) = path.strip_prefix(b"branches/") {
            return (HEADS, name.to_vec());
        }
        let mut names: Vec<_> = path.split_str("/").collect();
        match names[..names.len() - 1].iter().position(|name| *name == b"tags") {
            Some(at) if self.has_tag_directories => {
                names.remove(at);
                (TAGS, names.join(&b'/'))
            }
            _ => (HEADS, path.to_vec()),
        }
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
pub(in crate::git) fn name_in_git(view: &Snapshot, trunk: StateId) -> Result<Option<Vec<u8>>> {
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
pub(in crate::git) fn legal(name: &[u8]) -> Vec<u8> {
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
