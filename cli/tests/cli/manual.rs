//! The manual says what the binary does.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::Dir;

fn project() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// Whether `line` is `pattern`, in which `…` stands for any text.
fn matches(pattern: &str, line: &str) -> bool {
    pattern
        .split_once('…')
        .map_or(pattern == line, |(start, end)| line.starts_with(start) && line.ends_with(end))
}

#[test]
fn the_tutorial_prints_what_it_shows() {
    let page = std::fs::read_to_string(project().join("docs/tutorial.md")).unwrap();
    let blocks = page.split("```console\n").skip(1).map(|block| block.split("```").next().unwrap());
    let expected: Vec<_> = blocks.flat_map(str::lines).collect();
    let commands = expected.iter().filter_map(|line| line.strip_prefix("$ "));
    let echoed =
        commands.map(|line| format!("printf '$ %s\\n' {}\n{line}\n", shlex::try_quote(line).unwrap()));
    let script = format!("exec 2>&1\nstemma() {{ \"$0\" \"$@\"; }}\n{}", echoed.collect::<String>());

    let stemma = Dir::new();
    let template = stemma.command("");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script]).arg(template.get_program()).current_dir(&stemma.path);
    let output =
        shell.envs(template.get_envs().filter_map(|(name, value)| Some((name, value?)))).output().unwrap();
    let actual = String::from_utf8(output.stdout).unwrap();
    assert_eq!(actual.lines().count(), expected.len(), "{actual}");
    for (pattern, line) in expected.iter().zip(actual.lines()) {
        assert!(matches(pattern, line), "expected: {pattern}\n  actual: {line}");
    }
}

#[test]
fn every_link_between_pages_leads_to_a_file() {
    let docs = std::fs::read_dir(project().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    for page in docs.filter(|path| path.extension().unwrap() == "md").chain([project().join("README.md")]) {
        let text = std::fs::read_to_string(&page).unwrap();
        for target in text.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap()) {
            assert!(
                target.contains("://") || page.parent().unwrap().join(target).exists(),
                "{page:?}: {target}"
            );
        }
    }
}

#[test]
fn completions_and_man_pages_know_the_commands() {
    let dir = Dir::new();
    assert!(dir.ok("completions bash").contains("resurrect"));
    dir.ok("man pages");
    assert!(dir.read("pages/stemma-merge.1").contains("Cherry\\-pick"));
}
