//! The changes that a branch lacks or holds, one to a line.

use anyhow::Result;
use stemma_engine::{ChangeState, Holding, PickCheck, SourceChange, escape};

use crate::output::{Colour, Output};

/// Prints the `changes`. Unless they are `all` there are, only an unusual state is told.
pub fn list(out: &mut Output, changes: &[SourceChange], all: bool) -> Result<()> {
    let names = out.names.clone();
    let name = |number: u64| names.revision(number);
    let width = changes.iter().map(|change| change.revision).max().map_or(0, |last| name(last).len());
    out.page();
    for SourceChange { revision, message, holding, check, .. } in changes {
        let subject = escape(message.lines().next().unwrap_or_default().as_bytes());
        let mut remarks = Vec::new();
        if all || holding.state != ChangeState::Eligible {
            remarks.push(how(holding, &name));
        }
        remarks.extend(check.as_ref().map(|check| prospect(check, &name)));
        let remarks = if remarks.is_empty() { String::new() } else { format!("  [{}]", remarks.join("; ")) };
        out.line(format_args!(
            "{}  {subject}{remarks}",
            out.paint(Colour::Yellow, format_args!("{:width$}", name(*revision)))
        ))?;
    }
    Ok(())
}

/// Such as `picked by r12, recorded`.
pub fn how(holding: &Holding, name: &dyn Fn(u64) -> String) -> String {
    let by = holding.by.map(|number| format!(" by {}", name(number))).unwrap_or_default();
    let evidence = if holding.inferred { "inferred" } else { "recorded" };
    match holding.state {
        ChangeState::Eligible => "eligible".into(),
        ChangeState::Merged if holding.by.is_none() => "in its own history".into(),
        ChangeState::Undone if holding.by.is_some() => {
            format!("undone after it was brought{by}, {evidence}{}", rest(holding))
        }
        state => format!("{state}{by}, {evidence}{}", rest(holding)),
    }
}

fn rest(holding: &Holding) -> &'static str {
    if holding.lacking { ", and a merge would bring what is missing" } else { "" }
}

fn prospect(check: &PickCheck, name: &dyn Fn(u64) -> String) -> String {
    match &check.needs {
        _ if check.applies => "applies".into(),
        Some(needs) => format!("needs {}", Vec::from_iter(needs.iter().map(|&it| name(it))).join(",")),
        None => "conflicts".into(),
    }
}
