//! `explore`, and the scripts that it and the library write.

use std::collections::BTreeMap;

use stemma_engine::research::{Explore, Law};
use stemma_engine::{Merge, Policy, Silent};

use super::*;

fn files_in(dir: &Dir, name: &str) -> BTreeMap<String, String> {
    let names = std::fs::read_dir(dir.path.join(name))
        .unwrap()
        .map(|it| it.unwrap().file_name().into_string().unwrap());
    names.map(|file| (file.clone(), dir.read(&format!("{name}/{file}")))).collect()
}

#[test]
fn a_search_that_finds_nothing_succeeds_and_says_what_it_compared() {
    let dir = Dir::new();
    let summary = dir.json("explore --count 4 --law symmetry --out found");
    assert_eq!(summary["findings"], 0);
    assert!(summary["comparisons"]["symmetry"].as_u64().unwrap() > 0);
    assert!(files_in(&dir, "found").is_empty());
    assert_eq!(dir.json("explore --list").as_array().unwrap().len(), Law::all().len());
    dir.refuses("explore --law symetry", "the laws are well-formed, ");
}

#[test]
fn findings_against_git_repeat_and_show_what_they_say() {
    let dir = Dir::new();
    for out in ["first", "second"] {
        dir.exits(1, &format!("explore --against git --law edits --count 16 --seed 3 --out {out}"));
    }
    let findings = files_in(&dir, "first");
    assert_eq!(findings, files_in(&dir, "second"));
    for (name, script) in findings {
        let outcome = if script.lines().next().unwrap().contains("git has a conflict") {
            "conflict"
        } else {
            "different"
        };
        let verdicts = dir.json(&format!("run --against git first/{name}"))["against"].clone();
        assert_eq!(verdicts.as_array().unwrap().last().unwrap()["outcome"], outcome, "{script}");
        assert!(script.lines().count() < 40, "{script}");
    }
}

/// The strict policy breaks laws wherever a guess or an equal change is needed, which gives scripts of many shapes.
#[test]
fn the_scripts_of_findings_are_valid_scenarios() {
    let strict = |merge: Merge| merge.policy(Policy::Strict);
    let findings = Explore::default()
        .law(Law::named("three-way").unwrap())
        .count(60)
        .steps(25)
        .merging_with(strict)
        .run(&Silent)
        .unwrap()
        .findings;
    assert!(findings.len() > 1);
    let dir = Dir::new();
    for finding in findings {
        dir.write("finding.scn", finding.script.replace("\nmerge ", "\nmerge --policy strict "));
        dir.ok("run finding.scn");
    }
}
