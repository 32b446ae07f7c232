//! The outline of a source file.
//!
//! `tree` has tree-sitter parse it. `declarations` and `scopes` then read that tree, as the `language`'s table directs.
//! Nothing outside `languages` knows one language from another.

mod declarations;
mod language;
mod languages;
mod scopes;
mod tree;

use std::ops::Range;

use crate::{Outline, Statement};
use language::Language;
use languages::LANGUAGES;
use tree::Tree;

/// The position in the list of the language whose files have this extension.
pub(crate) fn language_of(extension: &[u8]) -> Option<usize> {
    LANGUAGES.iter().position(|language| language.extensions.iter().any(|it| it.as_bytes() == extension))
}

pub(crate) fn outline(number: usize, text: &[u8]) -> Option<Outline> {
    let (language, tree) = (LANGUAGES.get(number)?, Tree::parse(number, text)?);
    let (tokens, comments) = tokens_and_comments(&tree);
    let declarations = declarations::find(language, &tree, &tokens);
    Some(Outline {
        text: text.to_vec(),
        names: scopes::names(language, &tree, &declarations),
        declarations,
        tokens,
        comments,
        statements: statements(language, &tree),
        nests_by_indentation: language.nests_by_indentation,
    })
}

fn tokens_and_comments(tree: &Tree) -> (Vec<Range<usize>>, Vec<Range<usize>>) {
    let (mut tokens, mut comments, mut at) = (Vec::new(), Vec::new(), 1);
    while at < tree.len() {
        let node = tree.node(at);
        let is_token = node.is_leaf() || node.is_comment() || node.is_string();
        if is_token && !node.bytes().is_empty() {
            tokens.push(node.bytes());
        }
        if node.is_comment() {
            comments.push(node.bytes());
        }
        at = if is_token { node.next_outside() } else { at + 1 };
    }
    (tokens, comments)
}

fn statements(language: &Language, tree: &Tree) -> Vec<Statement> {
    const JUMPS: [&[u8]; 6] = [b"return", b"throw", b"raise", b"break", b"continue", b"goto"];
    let mut statements = Vec::new();
    for node in (1..tree.len()).map(|at| tree.node(at)).filter(|node| node.is_named()) {
        if node.is_comment() || language.blocks.contains(&node.parent().kind()) {
            let first_word = node.text().split(|&byte| !byte.is_ascii_alphanumeric() && byte != b'_').next();
            let ends_flow = first_word.is_some_and(|word| JUMPS.contains(&word));
            statements.push(Statement { bytes: node.bytes(), ends_flow });
        }
    }
    statements
}
