//! Scripts a merge in memory, and looks at its conflicts as values.
//!
//! Run it with `cargo run -p stemma-engine --example inspect_conflicts`.

use stemma_engine::{ConflictKind, Merge, Repository, Result, Side};

fn main() -> Result<()> {
    let repo = Repository::in_memory()?;
    repo.edit("Start", |edit| {
        edit.mkbranch("trunk")?;
        edit.put("trunk/lib/util.c", "int answer = 41;\n".as_bytes())?;
        edit.put("trunk/doc/manual.txt", "Read me.\n".as_bytes())?;
        edit.branch("trunk", "feature")
    })?;
    repo.edit("Tidy trunk", |edit| {
        edit.mv("trunk/lib", "trunk/core")?;
        edit.rm("trunk/doc")
    })?;
    repo.edit("Work on the feature", |edit| {
        edit.mv("feature/lib", "feature/src")?;
        edit.put("feature/src/util.c", "int answer = 42;\n".as_bytes())?;
        edit.put("feature/doc/faq.txt", "Why 42?\n".as_bytes())
    })?;

    // A snapshot tries a merge without writing anything.
    let view = repo.snapshot()?;
    let report = view.try_merge(&Merge::of(view.locate("feature")?), "trunk")?;
    for change in &report.changes {
        println!("{:?} {}", change.action, change.path);
    }
    for conflict in &report.conflicts {
        println!("\n{} conflict at {}: {conflict}", conflict.kind, conflict.path);
        match conflict.kind {
            ConflictKind::MoveMove => {
                let paths =
                    [Side::Ours, Side::Theirs].map(|side| conflict.subject.on(side).map(|it| &it.path));
                println!("  one element, {}, has the paths {paths:?}", conflict.subject.node_id);
            }
            ConflictKind::Orphan => println!("  its directory is the element {}", conflict.others[0].node_id),
            _ => {}
        }
    }
    Ok(())
}
