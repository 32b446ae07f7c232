//! Names and e-mail addresses for Subversion's user names, from a file in git-svn's format.

use std::collections::BTreeMap;
use std::path::Path;

use unicode_normalization::UnicodeNormalization;

use crate::{Error, Result, typed_text};

/// `Name <email>` by user name.
#[derive(Clone, Debug, Default)]
pub(super) struct Authors(BTreeMap<String, String>);

impl Authors {
    /// Reads lines of the form `kim = Kim Example <kim@example.org>`, among blank ones and `#` comments.
    pub fn read(file: &Path) -> Result<Self> {
        let mut authors = Self::default();
        for (number, line) in (1..).zip(typed_text::read(file)?.lines().map(str::trim)) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let invalid = |problem| Error::InvalidFile { file: file.to_owned(), problem };
            let Some((user, author)) = parse(line) else {
                return Err(invalid(format!("line {number} is not of the form `user = Name <email>`")));
            };
            if authors.get(user).is_some_and(|earlier| earlier != author) {
                return Err(invalid(format!("line {number} gives {user:?} a second name")));
            }
            authors.insert(user, author);
        }
        Ok(authors)
    }

    /// An editor may have saved an accent apart from its letter, where Subversion has the two as one.
    pub fn get(&self, user: &str) -> Option<&str> {
        self.0.get(&user.nfc().collect::<String>()).map(String::as_str)
    }

    pub fn insert(&mut self, user: &str, author: String) {
        self.0.insert(user.nfc().collect(), author);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

fn parse(line: &str) -> Option<(&str, String)> {
    let (user, author) = line.split_once('=')?;
    let (name, email) = author.strip_suffix('>')?.split_once('<')?;
    let [user, name, email] = [user, name, email].map(str::trim);
    let name = name.split_whitespace().collect::<Vec<_>>().join(" ");
    let is_plain = |text: &str| !text.contains(['<', '>']);
    let is_valid = !user.is_empty() && !name.is_empty() && is_plain(&name) && is_plain(email);
    is_valid.then(|| (user, format!("{name} <{email}>")))
}
