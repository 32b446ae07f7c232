//! Cutting a source file into declarations, each with whole lines.
//!
//! ```text
//! class Cart {              the class, up to its body
//!     // Sums.              a comment that stands apart
//!
//!     /** In cents. */      `total`, with the comment above it
//!     long total;
//!     int a; int b;         one nameless statement, since the two share a line
//! }                         the rest of the class
//! ```

use std::ops::Range;

use bstr::ByteSlice;

use super::language::{Form, Habit, Language, Members};
use super::tree::{Node, Tree};
use crate::{Declaration, Role, adopt};

/// The members of a declaration that lies deeper than this are not told apart.
const DEEPEST: usize = 16;

pub(super) fn find(language: &Language, tree: &Tree, tokens: &[Range<usize>]) -> Vec<Declaration> {
    let file = Declaration::file(tree.text);
    let body = file.body.clone().unwrap_or_default();
    let mut reader = Reader { language, text: tree.text, tokens, declarations: vec![file] };
    let members = reader.members_in(tree.node(0), body.start);
    reader.add_members(0, body, members, 0);
    reader.declarations
}

struct Reader<'a> {
    language: &'a Language,
    text: &'a [u8],
    tokens: &'a [Range<usize>],
    declarations: Vec<Declaration>,
}

/// Some lines of a body, and the one node that they hold, if it is only one.
type Member<'a> = (Range<usize>, Option<Node<'a>>);

impl<'a> Reader<'a> {
    /// The token that has both the byte before a position and the one at it.
    fn token_across(&self, at: usize) -> Option<&Range<usize>> {
        self.tokens.get(self.tokens.partition_point(|token| token.end <= at)).filter(|token| token.start < at)
    }

    /// Where the line of a position starts. A line break inside a token does not count.
    fn line_start(&self, mut at: usize) -> usize {
        loop {
            at = memchr::memrchr(b'\n', &self.text[..at]).map_or(0, |newline| newline + 1);
            match self.token_across(at) {
                Some(token) => at = token.start,
                None => return at,
            }
        }
    }

    /// Where the next line starts.
    fn line_end(&self, mut at: usize) -> usize {
        loop {
            at = memchr::memchr(b'\n', &self.text[at..]).map_or(self.text.len(), |newline| at + newline + 1);
            match self.token_across(at) {
                Some(token) => at = token.end,
                None => return at,
            }
        }
    }

    /// The children of `body` with their lines, none of which starts before `floor`.
    fn members_in(&self, body: Node<'a>, floor: usize) -> Vec<Member<'a>> {
        let is_group = |node: Node| self.language.groups.contains(&node.kind());
        let nodes =
            body.children().flat_map(|it| if is_group(it) { it.children().collect() } else { vec![it] });
        let (mut members, mut prefix_start) = (Vec::<Member>::new(), None);
        for node in nodes.filter(|node| node.is_named() && node.bytes().start >= floor) {
            let start = prefix_start.take().unwrap_or(node.bytes().start);
            if self.language.prefixes.contains(&node.kind()) {
                prefix_start = Some(start);
                continue;
            }
            match members.last_mut() {
                Some((previous, only)) if start < previous.end => {
                    if node.bytes().end >= previous.end {
                        previous.end = self.line_end(node.bytes().end);
                    }
                    *only = None;
                }
                _ => members
                    .push((self.line_start(start).max(floor)..self.line_end(node.bytes().end), Some(node))),
            }
        }
        members
    }

    fn add_members(&mut self, parent: usize, body: Range<usize>, members: Vec<Member<'a>>, depth: usize) {
        let mut done = body.start;
        for (mut bytes, node) in members {
            let found = node.and_then(|node| self.form_of(node));
            // A comment above an import is about the group, and the first in a file is about the file.
            let is_first = parent == 0 && done == body.start;
            if !is_first && found.is_none_or(|(form, _)| form.role != Role::Import) {
                bytes.start = self.after_last_gap(done..bytes.start);
            }
            self.add_comment(parent, done..bytes.start);
            done = bytes.end;
            match (found, node) {
                (Some((form, inner)), Some(outer)) => self.add(parent, bytes, form, [outer, inner], depth),
                _ => {
                    _ = adopt(
                        &mut self.declarations,
                        Declaration::plain("statement", Role::Statement, bytes, parent),
                    )
                }
            }
        }
        self.add_comment(parent, done..body.end);
        self.mark_leaders(parent);
    }

    /// Marks each comment that has no blank line below it, and each signature that an overload follows.
    fn mark_leaders(&mut self, parent: usize) {
        for pair in self.declarations[parent].members.clone().windows(2) {
            let [above, below] = [pair[0], pair[1]].map(|at| &self.declarations[at]);
            self.declarations[pair[0]].leads_next = match above.role {
                Role::Comment => above.bytes.end == below.bytes.start,
                _ => {
                    above.parameters.is_some()
                        && above.name == below.name
                        && !self.language.has(Habit::Overloads)
                }
            };
        }
    }

    /// The start of the lines at the end of `lines` that have no blank line among them.
    fn after_last_gap(&self, lines: Range<usize>) -> usize {
        let mut start = lines.end;
        while start > lines.start {
            let previous = self.line_start(start - 1).max(lines.start);
            if self.text[previous..start].trim_ascii().is_empty() {
                break;
            }
            start = previous;
        }
        start
    }

    /// Makes one member of whatever is in some lines between two others.
    fn add_comment(&mut self, parent: usize, lines: Range<usize>) {
        let text = &self.text[lines.clone()];
        if !text.trim_ascii().is_empty() {
            let start = self.line_start(lines.end - text.trim_ascii_start().len()).max(lines.start);
            let end = self.line_end(lines.start + text.trim_ascii_end().len()).min(lines.end);
            adopt(&mut self.declarations, Declaration::plain("comment", Role::Comment, start..end, parent));
        }
    }

    /// A node's form, and the node inside any wrapper that has it.
    fn form_of(&self, outer: Node<'a>) -> Option<(&'a Form, Node<'a>)> {
        let node = self.language.wrappers.iter().find_map(|it| outer.matching(it).pop()).unwrap_or(outer);
        Some((self.language.forms.iter().find(|form| !node.matching(form.pattern).is_empty())?, node))
    }

    fn add(
        &mut self,
        parent: usize,
        bytes: Range<usize>,
        form: &Form,
        [outer, node]: [Node<'a>; 2],
        depth: usize,
    ) {
        let names = form.name.map(|path| node.select(path)).unwrap_or_default();
        let mut declaration = Declaration::plain(node.kind(), form.role, bytes, parent);
        declaration.name = spelling(&names);
        declaration.name_at = names.first().map_or(declaration.name_at, |name| name.bytes());
        declaration.signature = form.signature.map(|path| spelling(&outer.select(path))).unwrap_or_default();
        let parameters = names.first().and_then(|name| name.parent().select("value* parameters").pop());
        declaration.parameters = parameters.map(Node::named_children);
        let at = adopt(&mut self.declarations, declaration);
        match form.members {
            Members::Body(path) if depth < DEEPEST => {
                if let Some((lines, members)) =
                    node.select(path).pop().and_then(|body| self.body(body, node, at))
                {
                    self.declarations[at].body = Some(lines.clone());
                    self.add_members(at, lines, members, depth + 1);
                }
            }
            Members::List(path) => self.add_list(at, &node.select(path)),
            _ => {}
        }
    }

    /// The lines between those that open and close `body`, and the members on them. There are none if a member shares a
    /// line with a brace.
    fn body(&self, body: Node<'a>, owner: Node<'a>, at: usize) -> Option<(Range<usize>, Vec<Member<'a>>)> {
        let own_end = self.declarations[at].bytes.end;
        let lines = if self.language.nests_by_indentation {
            let opener = body.parent().children().take_while(|it| it.at < body.at).last()?;
            self.line_end(opener.bytes().end)..own_end
        } else {
            let (opener, closer) = (body.children().next()?, body.children().last()?);
            if opener.is_named() || closer.is_named() {
                return None;
            }
            self.line_end(opener.bytes().end)..self.line_start(closer.bytes().start)
        };
        // A declaration that is its own body, as `#ifdef NAME` is, has more than a brace on its first line.
        let members = self.members_in(body, if body.at == owner.at { lines.start } else { 0 });
        let are_inside = members.iter().all(|(own, _)| lines.start <= own.start && own.end <= lines.end);
        (lines.start <= lines.end && are_inside).then_some((lines, members))
    }

    /// Makes members of the entries of an import's list, unless it has a comment in it.
    fn add_list(&mut self, parent: usize, entries: &[Node]) {
        let is_plain =
            |pair: &[Node]| self.text[pair[0].bytes().end..pair[1].bytes().start].trim_ascii() == b",";
        if let (Some(first), Some(last), true) =
            (entries.first(), entries.last(), entries.windows(2).all(is_plain))
        {
            self.declarations[parent].body = Some(first.bytes().start..last.bytes().end);
            for &entry in entries {
                let plain = Declaration::plain("entry", Role::Import, entry.bytes(), parent);
                adopt(&mut self.declarations, Declaration { name: spelling(&[entry]), ..plain });
            }
        }
    }
}

/// The text of some nodes, with one space wherever it has any.
fn spelling(nodes: &[Node]) -> String {
    let words = |node: &Node| bstr::join(" ", node.text().fields_with(|it| it.is_ascii_whitespace()));
    bstr::join(", ", nodes.iter().map(words)).to_str_lossy().into_owned()
}
