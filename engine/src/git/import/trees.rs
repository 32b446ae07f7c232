//! Finding the trees that git would not write today: those with the mode `100664` or `040000`, with entries out
//! of order, or with none. `git fast-export` tidies them, which changes their ids, so their bytes are kept.

use std::io::{self, BufRead, Read, Write};
use std::process::ChildStdin;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use serde_bytes::ByteBuf;
use stemma_model::codec;

use crate::GitError;
use crate::git::process::{Git, Running};

/// A commit whose irregular trees are larger than this together is exported tidied.
const MAX_KEPT_BYTES: usize = 1 << 20;
const USUAL_MODES: [&[u8]; 5] = [b"100644", b"100755", b"120000", b"40000", b"160000"];

/// A tree is as bad as the worst one below it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Form {
    Regular,
    Irregular,
    /// It repeats a name or cannot be parsed, so its files are not all those of the imported state.
    Broken,
}

/// An object id, in binary.
type Id = Box<[u8]>;

struct Tree {
    id: Id,
    bytes: Vec<u8>,
    form: Form,
    subtrees: Vec<Id>,
}

/// Reads each tree of a history once, and the irregular ones again for each commit that has them.
pub(super) struct Trees {
    requests: ChildStdin,
    git: Running,
    /// By the start of the id, since a large history has millions of trees.
    forms: HashMap<[u8; 12], Form>,
}

fn key(id: &[u8]) -> [u8; 12] {
    id.first_chunk().copied().unwrap_or_default()
}

impl Trees {
    pub fn new(git: &Git) -> Result<Self, GitError> {
        let (requests, git) = git.converse("cat-file", &["--batch"])?;
        Ok(Self { requests, git, forms: HashMap::default() })
    }

    /// The value of [`details::TREES`](crate::git::details::TREES) for a commit, if it needs one.
    pub fn detail(&mut self, commit: &str) -> Result<Option<Vec<u8>>, GitError> {
        self.irregular(commit).map_err(|error| GitError::Failed {
            command: "cat-file",
            reason: format!("the trees of {commit}: {error} {}", self.git.complaints()).trim_end().into(),
        })
    }

    fn irregular(&mut self, commit: &str) -> io::Result<Option<Vec<u8>>> {
        let root = self.read(&format!("{commit}^{{tree}}"))?;
        let (id, is_empty) = (root.id.clone(), root.bytes.is_empty());
        if self.judge(root)? != Form::Irregular || is_empty {
            return Ok(None);
        }
        let (mut kept, mut size, mut seen, mut waiting) = (Vec::new(), 0, HashSet::default(), vec![id]);
        while let Some(id) = waiting.pop() {
            if self.forms.get(&key(&id)) == Some(&Form::Irregular) && seen.insert(key(&id)) {
                let tree = self.read(&hex::encode(id))?;
                size += tree.bytes.len();
                if size > MAX_KEPT_BYTES {
                    return Ok(None);
                }
                kept.push(ByteBuf::from(tree.bytes));
                waiting.extend(tree.subtrees);
            }
        }
        Ok(Some(codec::encode(&kept)))
    }

    /// Notes the form of `root` and of each tree below it.
    fn judge(&mut self, root: Tree) -> io::Result<Form> {
        let (mut above, mut tree) = (Vec::new(), root);
        loop {
            let form = match tree.subtrees.pop() {
                Some(id) if let Some(&form) = self.forms.get(&key(&id)) => form,
                Some(id) => {
                    above.push(std::mem::replace(&mut tree, self.read(&hex::encode(id))?));
                    continue;
                }
                None => {
                    self.forms.insert(key(&tree.id), tree.form);
                    let Some(parent) = above.pop() else { return Ok(tree.form) };
                    std::mem::replace(&mut tree, parent).form
                }
            };
            tree.form = tree.form.max(form);
        }
    }

    fn read(&mut self, name: &str) -> io::Result<Tree> {
        self.requests.write_all(format!("{name}\n").as_bytes())?;
        let mut header = String::new();
        self.git.output.read_line(&mut header)?;
        let parsed = header.trim_end().split_once(" tree ");
        let parsed = parsed.and_then(|(id, size)| Some((hex::decode(id).ok()?, size.parse::<u64>().ok()?)));
        let (id, size) = parsed.ok_or_else(|| io::Error::other(format!("{name} is missing")))?;
        let mut bytes = Vec::new();
        (&mut self.git.output).take(size).read_to_end(&mut bytes)?;
        self.git.output.read_exact(&mut [0])?;
        let (form, subtrees) = parse(&bytes, id.len()).unwrap_or((Form::Broken, Vec::new()));
        Ok(Tree { id: id.into(), bytes, form, subtrees })
    }
}

/// The form of a tree, going by its own entries, and its subtrees.
fn parse(mut bytes: &[u8], id_length: usize) -> Option<(Form, Vec<Id>)> {
    let (mut is_regular, mut subtrees, mut names) = (!bytes.is_empty(), Vec::new(), HashSet::default());
    let mut previous: (&[u8], &[u8]) = (b"", b"");
    while !bytes.is_empty() {
        let (head, rest) = bytes.split_at(bytes.find_byte(0)?);
        let (mode, name) = head.split_at(head.find_byte(b' ')?);
        let (name, (id, rest)) = (&name[1..], rest[1..].split_at_checked(id_length)?);
        bytes = rest;
        let is_dir = matches!(mode, [.., b'4', _, _, _, _]);
        if name.contains(&b'/') || !names.insert(name) {
            return None;
        }
        // git sorts a directory as if its name ended in a slash.
        let end: &[u8] = if is_dir { b"/" } else { b"" };
        is_regular &=
            USUAL_MODES.contains(&mode) && previous.0.iter().chain(previous.1).lt(name.iter().chain(end));
        previous = (name, end);
        subtrees.extend(is_dir.then(|| id.into()));
    }
    Some((if is_regular { Form::Regular } else { Form::Irregular }, subtrees))
}
