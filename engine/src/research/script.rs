//! Writing a scenario script, in the format of docs/scenarios.md.

use std::collections::BTreeMap;
use std::fmt::Write as _;

use stemma_model::{Kind, RepoPath, escape};

use super::operation::{MergeStatement, Operation};
use crate::{Conflict, Location, Resolution, Result, Snapshot};

/// A longer text is easier to read as a block of lines than in quotes.
const MAX_QUOTED_BYTES: usize = 72;
const BLOCK_END: &str = "END";

#[derive(Default)]
pub(super) struct Script {
    lines: Vec<String>,
    /// For each revision, how many lines it took to make it.
    made: BTreeMap<u64, usize>,
    /// The revisions that a statement refers to, with the names of their marks.
    marks: BTreeMap<u64, String>,
}

impl Script {
    pub fn comment(&mut self, text: &str) {
        self.lines.extend(text.lines().map(|line| format!("# {}", escape(line.as_bytes()))));
    }

    pub fn blank_line(&mut self) {
        self.lines.push(String::new());
    }

    /// Adds the statements that make one revision of these operations.
    pub fn edit(&mut self, operations: &[Operation]) {
        let mut statements = Vec::from_iter(operations.iter().map(|it| self.statement(it)));
        if statements.len() > 1 {
            statements.insert(0, "begin".into());
            statements.push("commit".into());
        }
        self.lines.extend(statements);
    }

    /// Notes that the statements so far have made this revision, so that later ones can refer to it.
    pub fn has_made(&mut self, revision: u64) {
        self.made.insert(revision, self.lines.len());
    }

    pub fn merge(&mut self, merge: &MergeStatement, options: &[&str]) {
        let change = merge.change.map(|revision| format!(" -c {}", self.mark(revision))).unwrap_or_default();
        let reverse = if merge.reverse { " --reverse" } else { "" };
        let source = self.location(&merge.source);
        let options: String = options.iter().flat_map(|option| [" ", option]).collect();
        self.lines.push(format!("merge{options}{change}{reverse} {source} {}", path(&merge.target)));
    }

    /// Expects a conflict of the last merge, which went into `branch`.
    pub fn expect_conflict(&mut self, branch: &RepoPath, conflict: &Conflict) {
        self.lines.push(format!("expect conflict {} {}", conflict.kind, path(&branch.join(&conflict.path))));
    }

    pub fn resolve(&mut self, branch: &RepoPath, conflict: &Conflict, resolution: &Resolution) {
        let how = match resolution {
            Resolution::Ours => "--ours".into(),
            Resolution::Theirs => "--theirs".into(),
            Resolution::Unify => "--unify".into(),
            Resolution::MoveTo(to) => format!("--to {}", path(&branch.join(to))),
            Resolution::Text(text) => format!("--text {}", quoted(text)),
            Resolution::Words => "--words".into(),
            Resolution::Syntax => "--syntax".into(),
            _ => "--done".into(),
        };
        let at = path(&branch.join(&conflict.path));
        self.lines.push(format!("resolve {at} --kind {} {how}", conflict.kind));
    }

    /// Expects the paths that `view` has below `dir`.
    pub fn expect_tree(&mut self, view: &Snapshot, dir: &RepoPath) -> Result<()> {
        let (entries, mut words) = (view.list(dir, true)?, Vec::new());
        for entry in &entries {
            let is_implied =
                entries.iter().any(|other| other != entry && other.path.starts_with(&entry.path));
            if !is_implied {
                let slash: &[u8] = if entry.kind == Kind::Dir { b"/" } else { b"" };
                words.push(format!(" {}", word(&[entry.path.as_bytes(), slash].concat())));
            }
        }
        let dashes = if entries.iter().any(|it| it.path.as_bytes().starts_with(b"-")) { " --" } else { "" };
        self.lines.push(format!("expect tree{dashes} {}{}", path(dir), words.concat()));
        Ok(())
    }

    pub fn expect_file(&mut self, file: &RepoPath, bytes: &[u8]) {
        self.lines.push(format!("expect file {} {}", path(file), text(bytes)));
    }

    pub fn finish(mut self) -> String {
        for (revision, name) in self.marks.iter().rev() {
            self.lines.insert(self.made.get(revision).copied().unwrap_or_default(), format!("mark {name}"));
        }
        self.lines.iter().flat_map(|line| [line, "\n"]).collect()
    }

    fn statement(&mut self, operation: &Operation) -> String {
        let at = path(operation.path());
        match operation {
            Operation::Mkbranch(_) => format!("mkbranch {at}"),
            Operation::Branch { from, .. } => format!("branch {} {at}", path(from)),
            Operation::Mkdir(_) => format!("mkdir {at}"),
            Operation::Write { text: bytes, .. } => format!("write {at} {}", text(bytes)),
            Operation::Symlink { target, .. } => format!("write --symlink {at} {}", text(target)),
            Operation::SetExecutable { executable: true, .. } => format!("chmod +x {at}"),
            Operation::SetExecutable { executable: false, .. } => format!("chmod -x {at}"),
            Operation::SetProperty { key, value: Some(value), .. } => {
                let dashes = if key.starts_with('-') || value.starts_with(b"-") { "-- " } else { "" };
                format!("prop set {dashes}{} {} {at}", word(key.as_bytes()), word(value))
            }
            Operation::SetProperty { key, value: None, .. } => {
                format!("prop del {} {at}", word(key.as_bytes()))
            }
            Operation::Move { from, .. } => format!("mv {} {at}", path(from)),
            Operation::Copy { from, .. } => format!("copy --flatten {} {at}", path(from)),
            Operation::Remove(_) => format!("rm {at}"),
            Operation::Resurrect { from, .. } => format!("resurrect {} {at}", self.location(from)),
            Operation::Unify { other, .. } => format!("unify {at} {}", path(other)),
        }
    }

    fn location(&mut self, location: &Location) -> String {
        let revision = location.revision.map(|number| format!("@{}", self.mark(number)));
        path(&location.path) + &revision.unwrap_or_default()
    }

    fn mark(&mut self, revision: u64) -> String {
        let next = format!("mark{}", self.marks.len() + 1);
        format!("${}", self.marks.entry(revision).or_insert(next))
    }
}

fn path(path: &RepoPath) -> String {
    word(path.as_bytes())
}

fn word(bytes: &[u8]) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"_./+-~".contains(byte);
    match str::from_utf8(bytes) {
        Ok(plain) if !plain.is_empty() && bytes.iter().all(is_plain) => plain.into(),
        _ => quoted(bytes),
    }
}

fn quoted(bytes: &[u8]) -> String {
    let mut out = String::from('"');
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '\n' | '\r' | '\t' | '"' | '\\' => out.extend(c.escape_default()),
                _ if is_visible(c) => out.push(c),
                _ => push_hex(&mut out, c.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        push_hex(&mut out, chunk.invalid());
    }
    out + "\""
}

fn push_hex(out: &mut String, bytes: &[u8]) {
    for byte in bytes {
        // Writing to a string cannot fail.
        let _ = write!(out, "\\x{byte:02x}");
    }
}

fn is_visible(c: char) -> bool {
    c == ' '
        || !(c.is_whitespace() || c == '\u{feff}')
            && escape(c.encode_utf8(&mut [0; 4]).as_bytes()).starts_with(c)
}

/// A file's bytes, as the last argument of a statement.
fn text(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(lines) if lines.len() > MAX_QUOTED_BYTES && survives_as_block(lines) => {
            format!("<<{BLOCK_END}\n{lines}{BLOCK_END}")
        }
        _ if bytes.starts_with(b"-") => format!("-- {}", quoted(bytes)),
        _ => quoted(bytes),
    }
}

/// A block loses the indentation that all its lines share, and the white space at their ends.
fn survives_as_block(text: &str) -> bool {
    text.ends_with('\n')
        && !text.starts_with('-')
        && text.chars().all(|c| is_visible(c) || c == '\n' || c == '\t')
        && text.lines().all(|line| line == line.trim_end() && line.trim() != BLOCK_END)
        && text.lines().any(|line| line.starts_with(|c: char| !c.is_whitespace()))
}
