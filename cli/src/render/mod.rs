//! Turning the library's values into text.

pub mod changes;
pub mod conflicts;
pub mod eligible;
pub mod explanation;
pub mod git_patch;
pub mod lanes;
pub mod moved;
pub mod notes;
pub mod rebase;
pub mod replay;
pub mod revisions;
pub mod stat;
pub mod verdicts;

/// `1 revision`, `2 revisions`, `2 branches`.
pub fn counted(count: impl std::fmt::Display, thing: &str) -> String {
    match count.to_string() {
        one if one == "1" => format!("1 {thing}"),
        many => format!("{many} {thing}{}", if thing.ends_with("ch") { "es" } else { "s" }),
    }
}
