use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use stemma_engine::{SvnOptions, SvnReport};

use crate::arguments::repo_path;
use crate::context::Context;
use crate::progress::Bar;
use crate::render::counted;

/// Import a Subversion dump, with its moves, branches and merges
///
/// Revisions that are here already are passed over, so the same command resumes an interrupted import, and takes
/// later or incremental dumps. An empty repository keeps Subversion's revision numbers.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  svnadmin dump /srv/svn/project | stemma import svn -\n  \
                        stemma import svn project.dump --branch-root main --branch-root 'releases/*'")]
pub struct Args {
    /// The output of `svnadmin dump` or `svnrdump dump`; `-` is stdin
    dump: PathBuf,
    /// A directory that is a branch, besides `trunk`, `branches/*` and `tags/*`; `*` is any part of a name
    #[arg(long, value_name = "PATTERN")]
    branch_root: Vec<OsString>,
    /// Give `trunk`, `branches` and `tags` no meaning
    #[arg(long)]
    no_standard_layout: bool,
    /// The encoding of messages and authors that are not UTF-8 [default: windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Give users their full names, from lines as git-svn takes them: `kim = Kim Example <kim@example.org>`
    #[arg(long, visible_alias = "authors-file", value_name = "FILE")]
    authors: Option<PathBuf>,
    /// Go on past missing revisions, and over changes made outside the import
    #[arg(long)]
    force: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (repo, mut options) = (context.repo()?, self.options()?);
        let dump: Box<dyn Read> = if self.dump.as_os_str() == "-" {
            Box::new(io::stdin().lock())
        } else {
            let unreadable = || format!("cannot read '{}'", self.dump.display());
            let file = File::open(&self.dump).with_context(unreadable)?;
            let metadata = file.metadata().with_context(unreadable)?;
            if metadata.is_file() {
                options = options.length(metadata.len());
            }
            Box::new(file)
        };
        let report = repo.import_svn(dump, &options, &Bar::new())?;
        if context.json {
            return context.out.json(&report);
        }
        context.out.line(summary(&report))?;
        match report.last_revision {
            Some(number) => context.announce(Some(&repo.snapshot()?.revision(number)?)),
            None => Ok(()),
        }
    }

    fn options(&self) -> Result<SvnOptions> {
        let mut options = SvnOptions::default();
        for pattern in &self.branch_root {
            options = options.branch_root(repo_path(pattern)?);
        }
        if self.no_standard_layout {
            options = options.without_standard_layout();
        }
        if let Some(file) = &self.authors {
            options = options.authors(file)?;
        }
        if self.force {
            options = options.force();
        }
        Ok(match &self.encoding {
            Some(name) => options.encoding(name)?,
            None => options,
        })
    }
}

fn summary(report: &SvnReport) -> String {
    let mut text = match report.last_svn_revision {
        Some(last) => format!(
            "Imported {} up to Subversion's r{last}, with {} and {}",
            counted(report.imported, "revision"),
            counted(report.merges, "merge"),
            counted(report.picks, "cherry-pick"),
        ),
        None => "Nothing new to import".to_owned(),
    };
    if report.skipped > 0 {
        text += &format!("; passed over {} imported before", counted(report.skipped, "revision"));
    }
    text
}
