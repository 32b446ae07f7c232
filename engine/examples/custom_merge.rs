//! Plugs another text merger and a conflict policy into the merge.
//!
//! Run it with `cargo run -p stemma-engine --example custom_merge`.

use stemma_engine::{
    Conflict, ConflictKind, LineMerger, Merge, MergedText, Repository, Resolution, Result, TextMerger, Texts,
};

/// Where both sides only appended to a file, keeps both additions. Anything else is merged by lines.
struct KeepBothAppendices;

impl TextMerger for KeepBothAppendices {
    fn merge(&self, texts: Texts<'_>) -> MergedText {
        match texts.theirs.strip_prefix(texts.base) {
            Some(appendix) if texts.ours.starts_with(texts.base) => {
                MergedText::Clean([texts.ours, appendix].concat())
            }
            _ => LineMerger.merge(texts),
        }
    }
}

/// The target decides where things are. Other conflicts are left to a person.
fn keep_our_layout(conflict: &Conflict) -> Option<Resolution> {
    matches!(conflict.kind, ConflictKind::MoveMove | ConflictKind::Cycle).then_some(Resolution::Ours)
}

fn main() -> Result<()> {
    let repo = Repository::in_memory()?;
    repo.edit("Start", |edit| {
        edit.mkbranch("trunk")?;
        edit.put("trunk/NEWS", "First release\n".as_bytes())?;
        edit.branch("trunk", "feature")
    })?;
    repo.edit("Rename and extend the news on both branches", |edit| {
        edit.mv("trunk/NEWS", "trunk/CHANGES")?;
        edit.put("trunk/CHANGES", "First release\nFaster\n".as_bytes())?;
        edit.mv("feature/NEWS", "feature/HISTORY")?;
        edit.put("feature/HISTORY", "First release\nSmaller\n".as_bytes())
    })?;

    let mut edit = repo.begin()?;
    let plain = Merge::of(edit.locate("feature")?);
    println!("The plain merge has {} conflicts.", edit.try_merge(&plain, "trunk")?.conflicts.len());

    let custom = plain.text_merger(KeepBothAppendices).on_conflict(keep_our_layout);
    println!("The custom merge has {}, and gives:", edit.merge(&custom, "trunk")?.conflicts.len());
    edit.commit("Merge the feature")?;
    print!("{}", String::from_utf8_lossy(&repo.snapshot()?.read("trunk/CHANGES")?));
    Ok(())
}
