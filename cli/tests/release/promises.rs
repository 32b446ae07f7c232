//! Programs that were written for a release's command line keep working.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use stemma_engine::Note;

use crate::common::Dir;
use crate::fixtures::Release;
use crate::json::values;
use crate::tours::TOURS;

/// The fields whose values are words that programs compare with.
const WORDS: [&str; 8] = ["action", "aspect", "edited_by", "event", "kind", "outcome", "route", "type"];

/// The lines of a listing, from all releases. Each release lists only what it added.
fn released(name: &str) -> String {
    Release::ALL.map(|release| release.interface(name)).concat()
}

/// Adds what a program may rely on in `value`: which fields there are, and of what types.
fn describe(path: &str, value: &Value, facts: &mut BTreeSet<String>) {
    let is_word = WORDS.iter().any(|word| path.ends_with(&format!(".{word}")));
    let shape = match value {
        Value::Null => "null".to_owned(),
        Value::Bool(_) => "boolean".to_owned(),
        Value::Number(_) => "number".to_owned(),
        Value::String(_) if is_word => value.to_string(),
        Value::String(_) => "string".to_owned(),
        Value::Array(items) => {
            items.iter().for_each(|item| describe(&format!("{path}[]"), item, facts));
            "array".to_owned()
        }
        Value::Object(fields) => {
            fields.iter().for_each(|(key, field)| describe(&format!("{path}.{key}"), field, facts));
            "object".to_owned()
        }
    };
    facts.insert(format!("{path}: {shape}"));
}

#[test]
fn every_released_json_field_is_there_and_has_its_type() {
    let mut facts = BTreeSet::new();
    for (name, tour) in TOURS {
        for (line, ran) in tour().steps {
            facts.insert(format!("{name}: {line}\texit {}", ran.code));
            values(&ran).for_each(|value| describe(&format!("{name}: {line}\t$"), &value, &mut facts));
        }
    }
    // The listing has each tour and command, and indented below it what held for the output.
    let (listing, mut command, mut lost) = (released("json.txt"), "", Vec::new());
    for line in listing.lines() {
        match line.strip_prefix("  ") {
            None => command = line,
            Some(fact) if facts.contains(&format!("{command}\t{fact}")) => {}
            Some(fact) => lost.push(format!("{command}: {fact}")),
        }
    }
    assert!(lost.is_empty(), "this held for a release, and no longer does:\n{}", lost.join("\n"));
}

/// No tour prints this note, since the merge gives it only when it has guessed.
#[test]
fn the_note_on_a_similar_file_has_its_released_json() {
    let note = Note::AppliedToSimilar { path: "lib/util.c".parse().unwrap() };
    let found = json!(note);
    assert_eq!([&found["kind"], &found["path"]], ["applied-to-similar", "lib/util.c"]);
}

/// The help is printed only if all that comes before `--help` was understood, and then nothing is run.
#[test]
fn every_released_command_flag_and_value_is_understood() {
    let dir = Dir::new();
    for line in released("commands.txt").lines() {
        let help = dir.ok(&format!("{line} --help"));
        assert!(help.contains("Usage: stemma"), "stemma {line}");
    }
    for flag in ["-V", "--version"] {
        assert!(dir.ok(flag).starts_with("stemma "));
    }
}

#[test]
fn every_released_statement_of_the_scenario_language_runs() {
    for release in Release::ALL {
        let dir = Dir::new();
        dir.write("language.scn", release.interface("language.scn"));
        dir.ok("run language.scn");
    }
}

#[test]
fn every_released_configuration_key_works_for_a_repository_and_for_its_user() {
    for file in [".stemma/config.toml", "../home/config/stemma/config.toml"] {
        let (dir, paths) = (Dir::new(), ["a.driven", "b.slow"]);
        dir.ok("init");
        for path in paths {
            dir.put(&format!("^/trunk/{path}"), "base\n");
        }
        dir.ok("branch trunk side");
        for path in paths {
            dir.put(&format!("^/trunk/{path}"), "ours\n");
            dir.put(&format!("^/branches/side/{path}"), "theirs\n");
        }
        dir.ok("update");
        dir.write(file, Release::V0_1_1.interface("config.toml"));

        dir.exits(1, "merge side");
        assert_eq!(dir.read("a.driven"), "base\nours\ntheirs\na.driven base ours theirs 7 %\n");
        // Only its timeout keeps the slow driver from succeeding.
        assert_eq!(dir.json("conflicts")[0]["path"], "b.slow");

        dir.ok("resolve --ours");
        assert!(
            dir.command("commit -m Merge").env_remove("STEMMA_AUTHOR").output().unwrap().status.success()
        );
        assert_eq!(dir.json("show")["author"], "Configured <configured@example.org>");
    }
}
