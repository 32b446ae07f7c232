//! Walks the life-line of one element, through a move, a branch, a deletion and a resurrection.
//!
//! Run it with `cargo run -p stemma-engine --example life_line`.

use stemma_engine::{Event, Repository, Result};

fn main() -> Result<()> {
    let repo = Repository::in_memory()?;
    repo.edit("Start", |edit| edit.mkbranch("trunk"))?;
    repo.edit("Write a parser", |edit| edit.put("trunk/parse.c", "parse();\n".as_bytes()))?;
    repo.edit("Sort the sources", |edit| edit.mv("trunk/parse.c", "trunk/src/parser.c"))?;
    repo.edit("Start a release", |edit| edit.branch("trunk", "release"))?;
    repo.edit("Fix the parser", |edit| edit.put("release/src/parser.c", "parse(all);\n".as_bytes()))?;
    repo.edit("Drop the parser", |edit| edit.rm("release/src/parser.c"))?;
    repo.edit("We need it after all", |edit| edit.resurrect("release/src/parser.c", None).map(drop))?;

    let view = repo.snapshot()?;
    for entry in view.log("release/src/parser.c", None)?.into_iter().rev() {
        let what = match entry.event {
            Event::Moved { from, .. } => format!("Moved from {from} to"),
            Event::Branched { from } => format!("Branched from {} as", from.path),
            other => format!("{other:?}"),
        };
        println!("r{} {what} {}: {}", entry.revision.number, entry.path, entry.revision.message);
    }

    let (first, last) = (view.info("trunk/parse.c@2")?, view.info("release/src/parser.c")?);
    assert_eq!(first.node_id, last.node_id);
    println!("Throughout, it was the element {}.", last.node_id);
    Ok(())
}
