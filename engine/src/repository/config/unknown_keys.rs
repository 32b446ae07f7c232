//! Finding the keys in a `config.toml` that nothing reads, which are most often misspelt.
//!
//! This looks at the parsed document and not at the settings, because a misspelt key often leaves a required one
//! missing, and then there are no settings.

use std::fmt;
use std::path::{Path, PathBuf};

use stemma_model::escape;
use toml::de::DeTable;

use crate::{Repository, typed_text};

/// The keys that one table of the configuration may have.
struct Table {
    /// The key under which the table is found at the top level. The top level itself has none.
    name: Option<&'static str>,
    keys: &'static [&'static str],
}

/// A new setting needs its key here. The settings are read in the parent module, in `hooks` and in
/// `merging::drivers`.
const TOP_LEVEL: Table = Table { name: None, keys: &["author", "merge-driver", HOOKS] };
const TABLES: [Table; 3] = [
    TOP_LEVEL,
    Table { name: Some("merge-driver"), keys: &["files", "command", "timeout"] },
    Table { name: Some(HOOKS), keys: &["pre-commit", "commit-msg", "pre-push"] },
];

/// The one table that a file has at most once. The others are arrays of tables.
const HOOKS: &str = "hooks";

/// A key in a configuration file that has no effect. It displays as a sentence for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnknownConfigKey {
    /// The configuration file.
    pub file: PathBuf,
    /// The line that the key is on, counted from 1.
    pub line: usize,
    /// The key as it is written, without any quotes.
    pub key: String,
    /// The known key whose spelling is nearest. It equals `key` if that is only in the wrong table.
    pub nearest: &'static str,
    /// The name of the table that `key` is in.
    found_in: Option<&'static str>,
    /// The name of the table that `nearest` belongs in.
    belongs_in: Option<&'static str>,
}

/// The keys without effect in the `config.toml` of `repository`, if one is given, and then in the user's.
///
/// A file that cannot be read or is not TOML is left out. Whatever needs a setting from it fails with the reason.
pub fn unknown_config_keys(repository: Option<&Repository>) -> Vec<UnknownConfigKey> {
    let data_dir = repository.and_then(Repository::data_dir);
    super::files(data_dir.as_deref()).flat_map(|file| in_file(&file)).collect()
}

fn in_file(file: &Path) -> Vec<UnknownConfigKey> {
    let Ok(text) = typed_text::read(file) else { return Vec::new() };
    let Ok(document) = DeTable::parse(&text) else { return Vec::new() };
    let mut unknown = Vec::new();
    let mut check = |known: &Table, table: &DeTable| {
        for key in table.keys().filter(|key| !known.keys.contains(&key.get_ref().as_ref())) {
            let (belongs_in, nearest) = nearest(key.get_ref(), known);
            unknown.push(UnknownConfigKey {
                file: file.to_owned(),
                line: text.bytes().take(key.span().start).filter(|&byte| byte == b'\n').count() + 1,
                key: key.get_ref().to_string(),
                nearest,
                found_in: known.name,
                belongs_in,
            });
        }
    };
    check(&TOP_LEVEL, document.get_ref());
    for known in &TABLES {
        let Some(value) = known.name.and_then(|name| document.get_ref().get(name)) else { continue };
        let entries = value.get_ref().as_array().into_iter().flatten().chain([value]);
        for table in entries.filter_map(|entry| entry.get_ref().as_table()) {
            check(known, table);
        }
    }
    unknown.sort_by_key(|it| it.line);
    unknown
}

/// The known key that is most like `key`, after the name of its table. A key of another table than `own` counts only
/// if it is very like `key`, since then it was probably written in the wrong place.
fn nearest(key: &str, own: &Table) -> (Option<&'static str>, &'static str) {
    const VERY_LIKE: f64 = 0.7;
    let key = key.to_lowercase();
    let mut best = (f64::MIN, (own.name, ""));
    for table in &TABLES {
        for &known in table.keys {
            let likeness = strsim::normalized_damerau_levenshtein(&key, known);
            if likeness > best.0 && (table.name == own.name || likeness >= VERY_LIKE) {
                best = (likeness, (table.name, known));
            }
        }
    }
    best.1
}

impl fmt::Display for UnknownConfigKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { file, line, nearest, .. } = self;
        write!(f, "{}:{line}: the key '{}'", file.display(), escape(self.key.as_bytes()))?;
        match self.found_in {
            Some(HOOKS) => write!(f, " in [{HOOKS}]")?,
            Some(table) => write!(f, " in [[{table}]]")?,
            None => {}
        }
        let place = match self.belongs_in {
            Some(HOOKS) => format!("in [{HOOKS}]"),
            Some(table) => format!("in a [[{table}]]"),
            None => "above the first table".to_owned(),
        };
        if self.key == *nearest {
            write!(f, " is ignored; it belongs {place}")
        } else if self.found_in == self.belongs_in {
            write!(f, " is ignored; the nearest known key is '{nearest}'")
        } else {
            write!(f, " is ignored; the nearest known key is '{nearest}', which belongs {place}")
        }
    }
}
