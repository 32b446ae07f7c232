//! Programs that were written for the release's command line keep working.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::common::Dir;
use crate::fixtures::fixture;
use crate::json::values;
use crate::tours::TOURS;

/// The fields whose values are words that programs compare with.
const WORDS: [&str; 5] = ["action", "event", "kind", "outcome", "type"];

fn released(name: &str) -> String {
    fs::read_to_string(fixture("interface").join(name)).unwrap()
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
    assert!(lost.is_empty(), "this held for the release, and no longer does:\n{}", lost.join("\n"));
}

/// The help is printed only if all that comes before `--help` was understood, and then nothing is run.
#[test]
fn every_released_command_flag_and_value_is_understood() {
    let dir = Dir::new();
    for line in released("commands.txt").lines() {
        let help = dir.ok(&format!("{line} --help"));
        assert!(help.contains("Usage: stemma"), "stemma {line}");
    }
}

#[test]
fn every_released_statement_of_the_scenario_language_runs() {
    let dir = Dir::new();
    dir.write("language.scn", released("language.scn"));
    dir.ok("run language.scn");
}
