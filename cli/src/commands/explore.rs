use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use serde_json::json;
use sha1::{Digest, Sha1};
use stemma_engine::research::{Explore, Finding, Law, Tool};

use super::Status;
use crate::context::Context;
use crate::output::{Colour, Output};
use crate::progress::Bar;

/// Search random histories for a merge that breaks a law, or that another tool makes differently
///
/// The histories have edits, moves, copies, deletions, picks, reversals and merges. Each finding is shrunk to a small
/// scenario script, and findings of one shape are given once. The exit status is 1 if anything is found.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stemma explore --count 3000\n  stemma explore --against git --out findings"
)]
pub struct Args {
    /// Name and explain the laws, and do nothing else
    #[arg(long)]
    list: bool,
    /// Check only this law; it can be given several times
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = law)]
    law: Vec<&'static Law>,
    /// Also make each merge with these tools: git, svn
    #[arg(long, value_name = "TOOLS", value_delimiter = ',', value_parser = crate::arguments::tool)]
    against: Vec<Tool>,
    /// The same seed gives the same findings
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How many histories to make
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    count: u32,
    /// How many steps each has
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = clap::value_parser!(u32).range(1..=1000))]
    steps: u32,
    /// Write each finding to a .scn file in DIR, and not to the standard output
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn law(name: &str) -> Result<&'static Law, String> {
    let names = Vec::from_iter(Law::all().iter().map(|law| law.name));
    Law::named(name).ok_or_else(|| format!("the laws are {}", names.join(", ")))
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        if self.list {
            return list(context).map(Status::from);
        }
        let mut search =
            Explore::default().seed(self.seed).count(self.count as usize).steps(self.steps as usize);
        search = self.law.iter().copied().fold(search, Explore::law);
        search = self.against.iter().copied().fold(search, Explore::against);
        if let Some(dir) = &self.out {
            std::fs::create_dir_all(dir).with_context(|| format!("cannot create '{}'", dir.display()))?;
        }
        let bar = Bar::also_in_lines();
        let found = search.run_with(&bar, |finding| bar.suspend(|| self.report(context, finding)))?;
        drop(bar);
        let count = found.findings.len();
        if context.json {
            let summary =
                json!({ "histories": self.count, "findings": count, "comparisons": found.comparisons });
            context.out.json(&summary)?;
        } else {
            let plural = if count == 1 { "" } else { "s" };
            let (histories, steps) = (self.count, self.steps);
            context.out.line(format_args!(
                "Explored {histories} histories of {steps} steps: {count} finding{plural}"
            ))?;
            context.out.line("Comparisons made:")?;
            for (subject, count) in &found.comparisons {
                context.out.line(format_args!("  {subject:<18}{count:>8}"))?;
            }
        }
        Ok(Status::trouble_if(count > 0))
    }

    fn report(&self, context: &mut Context, finding: &Finding) -> Result<()> {
        let file = self.out.as_deref().map(|dir| save(finding, dir)).transpose()?;
        let out = &mut context.out;
        match file.map(|file| stemma_engine::escape(file.as_os_str().as_encoded_bytes())) {
            file if context.json => {
                let Finding { subject, summary, script, .. } = finding;
                out.json(&json!({ "subject": subject, "summary": summary, "file": file, "script": script }))?;
            }
            Some(file) => {
                out.line(format_args!("{} {}", out.paint(Colour::Bold, file + ":"), finding.summary))?
            }
            None => out.line(&finding.script)?,
        }
        out.finish()
    }
}

/// A file is named after what is in it, so one directory can gather the findings of many searches.
fn save(finding: &Finding, dir: &Path) -> Result<PathBuf> {
    let digits: String =
        Sha1::digest(&finding.script)[..4].iter().map(|byte| format!("{byte:02x}")).collect();
    let file = dir.join(format!("{}-{digits}.scn", finding.subject));
    match std::fs::File::create_new(&file).and_then(|mut new| new.write_all(finding.script.as_bytes())) {
        Err(error) if error.kind() != std::io::ErrorKind::AlreadyExists => {
            Err(error).with_context(|| format!("cannot write '{}'", file.display()))
        }
        _ => Ok(file),
    }
}

fn list(context: &mut Context) -> Result<()> {
    super::show(context, &Law::all(), |out: &mut Output, laws| {
        laws.iter().try_for_each(|law| {
            out.line(format_args!("{}\n  {}", out.paint(Colour::Bold, law.name), law.statement))
        })
    })
}
