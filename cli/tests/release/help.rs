//! The help of every command.

use crate::common::Dir;

/// The help of `stemma COMMAND`, if there is such a command.
fn help(dir: &Dir, command: &str) -> Option<String> {
    let output = dir.command(&format!("{command} --help")).env("COLUMNS", "100").output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let usage = format!("Usage: stemma {command}");
    text.contains(usage.trim_end()).then_some(text)
}

/// The words that head the rows of a help's lists, among which are its subcommands.
fn listed(help: &str) -> impl DoubleEndedIterator<Item = &str> {
    let words = help.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    words.filter(|word| word.starts_with(char::is_lowercase) && !["stemma", "help"].contains(word))
}

#[test]
fn every_command() {
    let dir = Dir::new();
    let mut pages = Vec::new();
    let mut waiting = vec![String::new()];
    while let Some(command) = waiting.pop() {
        if let Some(text) = help(&dir, &command) {
            waiting.extend(listed(&text).rev().map(|word| format!("{command}{word} ")));
            let lines: Vec<_> = text.lines().map(str::trim_end).collect();
            pages.push(format!("$ stemma {command}--help\n{}\n", lines.join("\n")));
        }
    }
    // `man` walks clap's own tree, so this notices a command that the walk through the help has missed.
    dir.ok("man pages");
    assert_eq!(pages.len(), dir.at("pages").tree().len());
    insta::assert_snapshot!(pages.join("\n"));
}
