use std::collections::BTreeMap;

use anyhow::Result;

use super::show;
use crate::context::Context;

/// Show the families of branches, each under the one it nests in
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma families")]
pub struct Args {}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let families = context.snapshot()?.families()?;
        show(context, &families, |out, families| {
            let mut inside: BTreeMap<_, Vec<_>> = BTreeMap::new();
            families.iter().rev().for_each(|family| inside.entry(family.outer).or_default().push(family));
            let mut nested =
                |outer, depth| inside.remove(&outer).into_iter().flatten().map(move |it| (depth, it));
            let mut waiting: Vec<_> = nested(None, 0).collect();
            while let Some((depth, family)) = waiting.pop() {
                let indent = "    ".repeat(depth);
                let note = if family.branches.is_empty() { ", no living branch" } else { "" };
                out.line(format_args!(
                    "{indent}family {} (founded in r{}{note})",
                    family.family, family.founded
                ))?;
                family.branches.iter().try_for_each(|path| out.line(format_args!("{indent}  ^/{path}")))?;
                waiting.extend(nested(Some(family.family), depth + 1));
            }
            Ok(())
        })
    }
}
