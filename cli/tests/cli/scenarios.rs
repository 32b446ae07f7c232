//! The scripts in `scenarios/` and their reference. The test target `scenarios` runs each of them.

use std::path::{Path, PathBuf};

use crate::common::Dir;

fn scenarios() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../scenarios")
}

#[test]
fn the_walkthrough_also_passes_on_disk() {
    let dir = Dir::bare();
    dir.write("walkthrough.scn", std::fs::read(scenarios().join("walkthrough.scn")).unwrap());
    dir.ok("--repo . run walkthrough.scn");
    assert_eq!(dir.ok("ls ^/B/core"), "check.c\nmath.c\ntable.c\nvector.c\n");
}

#[test]
fn the_reference_names_every_scenario_and_its_examples_pass() {
    let reference = std::fs::read_to_string(scenarios().join("../docs/scenarios.md")).unwrap();
    for entry in scenarios().read_dir().unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        assert!(!name.ends_with(".scn") || reference.contains(&name), "docs/scenarios.md lacks {name}");
    }
    let dir = Dir::new();
    for (at, block) in reference.split("```scn\n").skip(1).enumerate() {
        dir.write(format!("{at}.scn"), block.split("```").next().unwrap());
    }
    dir.ok("run .");
}
