//! What `merge --explain` prints.

use anyhow::Result;
use stemma_engine::{Aspect, Explanation, HeldBy, Snapshot, Version, escape};

use crate::output::{Colour, Output};

pub fn print(out: &mut Output, snapshot: &Snapshot, explanation: &Explanation) -> Result<()> {
    let element = &explanation.element;
    let shown =
        |version: &Option<Version>| version.as_ref().map_or("absent".into(), |it| format!("'{}'", it.path));
    out.line(format_args!("ours:   {}", shown(&element.ours)))?;
    out.line(format_args!("theirs: {}", shown(&element.theirs)))?;
    let whence = match explanation.base_revision {
        _ if explanation.is_undecided => {
            "undecided: the changes that both sides hold do not go together".into()
        }
        Some(number) => format!("{}, as in r{number}", shown(&element.base)),
        None if element.base.is_none() => "absent".into(),
        None => format!("{}, with the changes that both sides hold", shown(&element.base)),
    };
    out.line(format_args!("base:   {whence}"))?;

    let ancestors =
        Vec::from_iter(explanation.ancestors.iter().map(|number| format!("r{number}"))).join(" and ");
    let since = if ancestors.is_empty() {
        String::new()
    } else {
        format!(" since {ancestors}, which both descend from")
    };
    if explanation.changes.is_empty() {
        return out.line(format_args!("Neither side has changed it{since}."));
    }
    out.line(format_args!("Changes{since}:"))?;
    out.line(
        out.paint(Colour::Bold, format_args!("  {:<12} {:<18} {:<26} theirs", "made in", "to its", "ours")),
    )?;
    for same in
        explanation.changes.chunk_by(|a, b| (a.revision, a.ours, a.theirs) == (b.revision, b.ours, b.theirs))
    {
        let what = match same {
            [only] if only.aspect == Aspect::Place => "place",
            [_] => "content",
            _ => "place and content",
        };
        let change = &same[0];
        let message =
            change.revision.map(|number| snapshot.revision(number)).transpose()?.map(|it| it.message);
        let subject = escape(message.unwrap_or_default().lines().next().unwrap_or_default().as_bytes());
        let (made, ours, theirs) = (revision(change.revision), route(change.ours), route(change.theirs));
        out.line(format!("  {made:<12} {what:<18} {ours:<26} {theirs:<26} {subject}").trim_end())?;
    }
    Ok(())
}

fn revision(number: Option<u64>) -> String {
    number.map_or("uncommitted".into(), |number| format!("r{number}"))
}

fn route(route: Option<HeldBy>) -> String {
    match route {
        None => "-".into(),
        Some(HeldBy::Pick(number)) => format!("by a pick, {}", revision(number)),
        Some(HeldBy::Subtree(number)) => format!("by a subtree merge, {}", revision(number)),
        Some(_) => "by descent".into(),
    }
}
