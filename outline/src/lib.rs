//! The *outline* of a file: its tree of declarations, and the names that it declares and uses.
//!
//! This crate is an internal layer, and knows nothing of merging. Programs should depend on `stemma-engine`.
//!
//! `code` reads a source file with tree-sitter, guided by a table for each language. `changelog` reads the headings of
//! Markdown and reStructuredText. Both give an [`Outline`], which is plain data. `names` and `doubts` compare the
//! names of outlines.

mod changelog;
#[cfg(feature = "languages")]
mod code;
mod doubts;
mod names;

use std::ops::Range;

use bstr::ByteSlice;

pub use names::{NameFault, NameProblem, Names};

/// A larger file has no outline. There is no limit on time, so a result never depends on the machine.
pub const MAX_BYTES: usize = 1 << 20;

/// A kind of file that has an outline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Format {
    /// Release notes in Markdown or reStructuredText.
    Changelog,
    /// Source code in the language with this position in the list of languages.
    #[cfg(feature = "languages")]
    Code(usize),
}

impl Format {
    /// The format of the file at `path`, judged by its name.
    pub fn of(path: &[u8]) -> Option<Self> {
        let name = path.rsplit_once_str("/").map_or(path, |(_, name)| name);
        let (stem, extension) = name.rsplit_once_str(".").unwrap_or((name, b""));
        #[cfg(feature = "languages")]
        if let Some(language) = code::language_of(extension) {
            return Some(Self::Code(language));
        }
        changelog::is_named(stem, extension).then_some(Self::Changelog)
    }

    /// The outline of `text`. There is none if the text does not parse, is too large, or lacks its last line end.
    pub fn outline(self, text: &[u8]) -> Option<Outline> {
        if text.len() > MAX_BYTES || text.last().is_some_and(|&last| last != b'\n') {
            return None;
        }
        match self {
            Self::Changelog => Some(changelog::outline(text)),
            #[cfg(feature = "languages")]
            Self::Code(language) => code::outline(language, text),
        }
    }
}

/// What is known of one version of a file. All positions count bytes of `text`.
#[derive(Debug)]
pub struct Outline {
    /// The file.
    pub text: Vec<u8>,
    /// The file as a whole comes first, and each declaration comes before its members.
    pub declarations: Vec<Declaration>,
    /// The tokens in order. A string or a comment is one token. A changelog has none.
    pub tokens: Vec<Range<usize>>,
    /// Those of the tokens that are comments.
    pub comments: Vec<Range<usize>>,
    /// The statements of all blocks and the comments, or a changelog's entries, in the order of their starts.
    pub statements: Vec<Statement>,
    /// Whether indentation alone says what a line belongs to.
    pub nests_by_indentation: bool,
    /// What it declares and uses.
    pub names: Names,
}

/// A function, a class, a member, an import or a section, or something else that stands among those.
#[derive(Clone, Debug)]
pub struct Declaration {
    /// The grammar's word for it, such as `method_declaration`.
    pub kind: &'static str,
    /// What a merge may assume about its order.
    pub role: Role,
    /// What it is called. A comment and most statements have no name.
    pub name: String,
    /// Where that name stands, or else where the declaration starts.
    pub name_at: Range<usize>,
    /// What sets it apart from others of its name, such as the types of its parameters.
    pub signature: String,
    /// How many parameters it has, if it is a function.
    pub parameters: Option<usize>,
    /// Whether it must stay directly above the next member, as a comment on an import or an overload's signature must.
    pub leads_next: bool,
    /// Its whole lines, with the comments directly above it. An entry in an import's list has just its own bytes.
    pub bytes: Range<usize>,
    /// The declaration that it is a member of. The file is its own parent.
    pub parent: usize,
    /// The part of `bytes` that holds its members, if it can have any. All else in there is spacing, or a list's commas.
    pub body: Option<Range<usize>>,
    /// Its members in order.
    pub members: Vec<usize>,
}

/// What can be assumed about the place of a declaration among its neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// An import whose order has no meaning.
    Import,
    /// A function, a class or the like, whose order has no meaning.
    Member,
    /// Something whose position is part of its meaning, such as an enum's variant or a struct's field.
    Positional,
    /// Code that runs where it stands.
    Statement,
    /// A comment that belongs to no one declaration.
    Comment,
}

/// A statement in a block, a comment, or an entry in a changelog.
#[derive(Clone, Debug)]
pub struct Statement {
    /// From its first token to its last.
    pub bytes: Range<usize>,
    /// Whether nothing after it in its block would run, as after `return`.
    pub ends_flow: bool,
}

impl Role {
    /// Whether it matters which of two neighbours comes first.
    pub fn is_ordered(self) -> bool {
        matches!(self, Self::Positional | Self::Statement)
    }
}

impl Declaration {
    /// One without a name or members.
    fn plain(kind: &'static str, role: Role, bytes: Range<usize>, parent: usize) -> Self {
        let (name, signature, members) = Default::default();
        Self {
            kind,
            role,
            name,
            name_at: bytes.start..bytes.start,
            signature,
            parameters: None,
            leads_next: false,
            bytes,
            parent,
            body: None,
            members,
        }
    }

    /// The file as a whole. A byte order mark is no part of its first member.
    fn file(text: &[u8]) -> Self {
        let start = if text.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
        Self { body: Some(start..text.len()), ..Self::plain("file", Role::Member, 0..text.len(), 0) }
    }

    /// What tells it from the other members of its parent.
    pub fn key(&self) -> (&str, &str, &str) {
        (self.kind, &self.name, &self.signature)
    }
}

impl Outline {
    /// The bytes of a declaration.
    pub fn bytes(&self, declaration: usize) -> &[u8] {
        &self.text[self.declarations[declaration].bytes.clone()]
    }

    /// A declaration and those around it, innermost first, without the file.
    pub fn ancestry(&self, declaration: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(declaration), |&at| Some(self.declarations[at].parent))
            .take_while(|&at| at != 0)
    }

    /// A declaration's name after those of the declarations around it, as in `Cart.total`.
    pub fn full_name(&self, declaration: usize) -> String {
        let mut names = Vec::from_iter(self.ancestry(declaration).map(|at| &self.declarations[at].name[..]));
        names.reverse();
        names.join(".")
    }

    /// The innermost declaration that has all of `bytes`.
    pub fn around(&self, bytes: Range<usize>) -> usize {
        let mut found = 0;
        loop {
            let members = &self.declarations[found].members;
            let next = members.partition_point(|&at| self.declarations[at].bytes.end <= bytes.start);
            let has_all = |&&at: &&usize| {
                let own = &self.declarations[at].bytes;
                own.start <= bytes.start && bytes.end <= own.end
            };
            match members.get(next).filter(has_all) {
                Some(&member) => found = member,
                None => return found,
            }
        }
    }

    /// Whether a position is in a comment.
    pub fn is_in_comment(&self, at: usize) -> bool {
        let next = self.comments.get(self.comments.partition_point(|comment| comment.end <= at));
        next.is_some_and(|comment| comment.start <= at)
    }

    /// The line that a position is in, counted from 1.
    pub fn line_number(&self, at: usize) -> usize {
        memchr::memchr_iter(b'\n', &self.text[..at]).count() + 1
    }

    /// The line that a position is in, without the spaces around it.
    pub fn line_at(&self, at: usize) -> &[u8] {
        line_at(&self.text, at)
    }
}

fn line_at(text: &[u8], at: usize) -> &[u8] {
    let start = memchr::memrchr(b'\n', &text[..at]).map_or(0, |newline| newline + 1);
    text[start..].lines().next().unwrap_or_default().trim_ascii()
}

/// Appends a declaration as the last member of its parent, and returns its position.
fn adopt(declarations: &mut Vec<Declaration>, member: Declaration) -> usize {
    let at = declarations.len();
    declarations[member.parent].members.push(at);
    declarations.push(member);
    at
}
