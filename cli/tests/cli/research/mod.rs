//! The commands for research on merging.

mod against;
mod explore;
mod replay;
mod tables;

use serde_json::Value;

use crate::common::Dir;

/// A bare repository in which this script has run.
fn after(script: &str) -> Dir {
    let dir = Dir::bare();
    dir.write("../history.scn", script);
    dir.ok("run --repo . ../history.scn");
    dir
}

fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// One field of each row, as text.
fn column(rows: &[Value], key: &str) -> Vec<String> {
    rows.iter().map(|row| row[key].as_str().map_or_else(|| row[key].to_string(), String::from)).collect()
}
