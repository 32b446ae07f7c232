//! A commit object, split so that joining the parts gives the same bytes.

use bstr::ByteSlice;

use super::Oid;

#[derive(Clone, Debug, PartialEq)]
pub(in crate::git) struct Commit {
    pub tree: Oid,
    pub parents: Vec<Oid>,
    /// All that lies between the parents and the message, the blank line included.
    pub headers: Vec<u8>,
    pub message: Vec<u8>,
}

impl Commit {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (tree, mut rest) = id_line(bytes, "tree ")?;
        let mut parents = Vec::new();
        while let Some((parent, after)) = id_line(rest, "parent ") {
            parents.push(parent);
            rest = after;
        }
        let end = if rest.starts_with(b"\n") { 1 } else { rest.find("\n\n").map_or(rest.len(), |at| at + 2) };
        Some(Self { tree, parents, headers: rest[..end].to_vec(), message: rest[end..].to_vec() })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut ids = format!("tree {}\n", self.tree);
        for parent in &self.parents {
            ids += &format!("parent {parent}\n");
        }
        [ids.as_bytes(), &self.headers, &self.message].concat()
    }

    /// The first line of the first header of this name.
    pub fn header(&self, name: &str) -> Option<&[u8]> {
        self.headers.split_str("\n").find_map(|line| line.strip_prefix(name.as_bytes())?.strip_prefix(b" "))
    }

    pub fn author(&self) -> &[u8] {
        self.header("author").unwrap_or_default()
    }

    pub fn committer(&self) -> &[u8] {
        self.header("committer").unwrap_or_default()
    }

    /// Its headers, if they are more than [`usual_headers`] makes: with a signature, say.
    pub fn unusual_headers(&self) -> Option<&[u8]> {
        let usual = usual_headers(self.author(), self.committer(), self.header("encoding"));
        (self.headers != usual).then_some(&self.headers)
    }
}

/// The headers of an ordinary commit.
pub(in crate::git) fn usual_headers(author: &[u8], committer: &[u8], encoding: Option<&[u8]>) -> Vec<u8> {
    let encoding = encoding.map(|name| [b"encoding ", name, b"\n"].concat()).unwrap_or_default();
    [b"author ", author, b"\ncommitter ", committer, b"\n", &encoding, b"\n"].concat()
}

/// Reads a first line of `key` and an id, and returns the id and the other lines.
pub(in crate::git) fn id_line<'a>(bytes: &'a [u8], key: &str) -> Option<(Oid, &'a [u8])> {
    let (id, rest) = bytes.strip_prefix(key.as_bytes())?.split_once_str("\n")?;
    Some((Oid::parse(id)?, rest))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn whatever_follows_the_tree_comes_back(rest in "(parent 1{40}\n|author a\n|gpgsig x\n \n y\n|\n|é){0,8}") {
            let bytes = format!("tree {}\n{rest}", "0".repeat(40)).into_bytes();
            prop_assert_eq!(Commit::parse(&bytes).unwrap().to_bytes(), bytes);
        }
    }
}
