//! Wraps the built-in text merge: sees each file's path and the built-in result, and overrules that for some files.
//!
//! Run it with `cargo run -p stemma-engine --example wrap_text_merge`.

use std::collections::BTreeSet;

use stemma_engine::{ContestedFile, FileMerger, Merge, MergedText, Repository, Result};

/// Settles a conflict in a sorted list of names by treating it as a set. All else is left to the built-in merge.
struct ListsAreSets;

impl FileMerger for ListsAreSets {
    fn merge(&self, file: ContestedFile<'_>) -> MergedText {
        if !file.path.as_bytes().ends_with(b".list") || matches!(file.built_in, MergedText::Clean(_)) {
            return file.built_in;
        }
        let [base, ours, theirs] = [file.texts.base, file.texts.ours, file.texts.theirs]
            .map(|text| BTreeSet::from_iter(text.split_inclusive(|&byte| byte == b'\n')));
        let kept = &(&ours & &theirs) | &(&(&ours | &theirs) - &base);
        MergedText::Clean(Vec::from_iter(kept).concat())
    }
}

fn main() -> Result<()> {
    let repo = Repository::in_memory()?;
    repo.edit("Start", |edit| {
        edit.mkbranch("trunk")?;
        edit.put("trunk/colours.list", "blue\nred\n".as_bytes())?;
        edit.branch("trunk", "feature")
    })?;
    repo.edit("Add a colour on each branch", |edit| {
        edit.put("trunk/colours.list", "blue\ngreen\nred\n".as_bytes())?;
        edit.put("feature/colours.list", "blue\ncyan\nred\n".as_bytes())
    })?;

    let mut edit = repo.begin()?;
    let plain = Merge::of(edit.locate("feature")?);
    println!("The plain merge has {} conflict.", edit.try_merge(&plain, "trunk")?.conflicts.len());
    println!(
        "The wrapped one has {}, and gives:",
        edit.merge(&plain.file_merger(ListsAreSets), "trunk")?.conflicts.len()
    );
    print!("{}", String::from_utf8_lossy(&edit.read("trunk/colours.list")?));
    Ok(())
}
