//! A syntax tree, copied out of tree-sitter into one list, and the paths by which a language's table picks nodes in it.

use std::ops::{ControlFlow, Range};
use std::sync::OnceLock;

use tree_sitter::{ParseOptions, ParseState, Parser};

use super::languages::LANGUAGES;

/// The nodes in the order of the text, each before its children.
pub(super) struct Tree<'a> {
    pub text: &'a [u8],
    grammar: &'static Grammar,
    entries: Vec<Entry>,
}

struct Entry {
    kind: u16,
    /// The field of its parent that it fills, or 0.
    field: u16,
    bytes: Range<usize>,
    parent: usize,
    /// The first node after it that is not inside it.
    next_outside: usize,
}

/// A parser's tables, and the names that go with its numbers.
struct Grammar {
    language: tree_sitter::Language,
    kinds: Vec<Kind>,
    fields: Vec<String>,
}

struct Kind {
    name: String,
    is_named: bool,
    is_comment: bool,
    is_string: bool,
}

impl Grammar {
    fn of(number: usize) -> &'static Self {
        static GRAMMARS: [OnceLock<Grammar>; LANGUAGES.len()] = [const { OnceLock::new() }; LANGUAGES.len()];
        GRAMMARS[number].get_or_init(|| {
            let language = (LANGUAGES[number].grammar)();
            let kind = |id| {
                let (name, is_named) =
                    (language.node_kind_for_id(id).unwrap_or_default(), language.node_kind_is_named(id));
                let is_string = is_named && name != "concatenated_string" && name.contains("string");
                Kind { name: name.to_owned(), is_named, is_comment: name.ends_with("comment"), is_string }
            };
            let field = |id| language.field_name_for_id(id).unwrap_or_default().to_owned();
            let kinds = (0..).take(language.node_kind_count()).map(kind).collect();
            let fields = (0..).take(language.field_count() + 1).map(field).collect();
            Self { language, kinds, fields }
        })
    }
}

impl<'a> Tree<'a> {
    /// There is no tree for a text with any syntax error.
    pub fn parse(language: usize, text: &'a [u8]) -> Option<Self> {
        let (grammar, mut parser) = (Grammar::of(language), Parser::new());
        parser.set_language(&grammar.language).ok()?;
        // Recovering from errors is the slowest part of a parse, and its result would not be used.
        let mut stop_at_error = |state: &ParseState| {
            if state.has_error() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let options = ParseOptions::new().progress_callback(&mut stop_at_error);
        let parsed = parser.parse_with_options(
            &mut |at, _| text.get(at..).unwrap_or_default(),
            None,
            Some(options),
        )?;
        if parsed.root_node().has_error() {
            return None;
        }

        let mut entries: Vec<Entry> = Vec::with_capacity(parsed.root_node().descendant_count());
        let (mut cursor, mut parent) = (parsed.walk(), 0);
        loop {
            let (node, mut at) = (cursor.node(), entries.len());
            // Some tokens take their line end with them, which would hide where the line ends.
            let bytes =
                node.start_byte()..node.start_byte() + text.get(node.byte_range())?.trim_ascii_end().len();
            let field = cursor.field_id().map_or(0, u16::from);
            entries.push(Entry { kind: node.kind_id(), field, bytes, parent, next_outside: at + 1 });
            if cursor.goto_first_child() {
                parent = at;
                continue;
            }
            while !cursor.goto_next_sibling() {
                if !cursor.goto_parent() {
                    return Some(Self { text, grammar, entries });
                }
                at = entries[at].parent;
                (entries[at].next_outside, parent) = (entries.len(), entries[at].parent);
            }
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn node(&'a self, at: usize) -> Node<'a> {
        Node { tree: self, at }
    }

    /// The names of the grammar's kinds of node, by their numbers. A keyword or a sign has none here.
    pub fn kinds(&self) -> impl Iterator<Item = &'static str> {
        self.grammar.kinds.iter().map(|kind| if kind.is_named { &kind.name[..] } else { "" })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    tree: &'a Tree<'a>,
    /// Its position in the tree's list.
    pub at: usize,
}

impl<'a> Node<'a> {
    fn entry(self) -> &'a Entry {
        &self.tree.entries[self.at]
    }

    fn traits(self) -> &'static Kind {
        &self.tree.grammar.kinds[self.kind_number()]
    }

    pub fn kind_number(self) -> usize {
        self.entry().kind.into()
    }

    pub fn kind(self) -> &'static str {
        &self.traits().name
    }

    pub fn field(self) -> &'static str {
        &self.tree.grammar.fields[usize::from(self.entry().field)]
    }

    /// False for a keyword or a sign.
    pub fn is_named(self) -> bool {
        self.traits().is_named
    }

    pub fn is_comment(self) -> bool {
        self.traits().is_comment
    }

    pub fn is_string(self) -> bool {
        self.traits().is_string
    }

    pub fn is_leaf(self) -> bool {
        self.next_outside() == self.at + 1
    }

    pub fn bytes(self) -> Range<usize> {
        self.entry().bytes.clone()
    }

    pub fn text(self) -> &'a [u8] {
        &self.tree.text[self.bytes()]
    }

    /// The root is its own parent.
    pub fn parent(self) -> Self {
        self.tree.node(self.entry().parent)
    }

    pub fn next_outside(self) -> usize {
        self.entry().next_outside
    }

    /// Its children, without comments.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let inside = move |at: usize| (at < self.next_outside()).then(|| self.tree.node(at));
        std::iter::successors(inside(self.at + 1), move |child| inside(child.next_outside()))
            .filter(|child| !child.is_comment())
    }

    /// How many of its children are no keywords or signs, such as the arguments in a list.
    pub fn named_children(self) -> usize {
        self.children().filter(|child| child.is_named()).count()
    }

    /// Whether one of the words in `step`, which `|` divides, is this node's field or kind. `_` is any named node, and
    /// a keyword is written in quotes.
    fn fits(self, step: &str) -> bool {
        step.split('|').any(|word| match word.strip_prefix('\'') {
            Some(keyword) => !self.is_named() && keyword.strip_suffix('\'') == Some(self.kind()),
            None => word == self.field() || (self.is_named() && (word == self.kind() || word == "_")),
        })
    }

    /// The nodes that a `path` leads to. Each of its steps goes to the children that fit it. A step that ends in `<` goes
    /// only to the first of those, and one in `>` to the last. One in `*` is taken for as long as it can be, if at all.
    /// The step `^` goes back up to the parent.
    pub fn select(self, path: &str) -> Vec<Self> {
        let mut found = vec![self];
        for step in path.split_whitespace() {
            let words = step.trim_end_matches(['<', '>', '*']);
            let fitting = |node: Self| node.children().filter(move |child| child.fits(words));
            let deepest = |node| std::iter::successors(Some(node), |&node| fitting(node).next()).last();
            found = match &step[words.len()..] {
                "<" => found.into_iter().filter_map(|node| fitting(node).next()).collect(),
                ">" => found.into_iter().filter_map(|node| fitting(node).last()).collect(),
                "*" => found.into_iter().filter_map(deepest).collect(),
                _ if step == "^" => found.into_iter().map(Self::parent).collect(),
                _ => found.into_iter().flat_map(fitting).collect(),
            };
        }
        found
    }

    /// The nodes that a `pattern` leads to. Its first word is the kind that this node must have, and the rest is a path.
    pub fn matching(self, pattern: &str) -> Vec<Self> {
        let (kind, path) = pattern.split_once(' ').unwrap_or((pattern, ""));
        if self.is_named() && kind.split('|').any(|kind| kind == self.kind()) {
            self.select(path)
        } else {
            Vec::new()
        }
    }
}
