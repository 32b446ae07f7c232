use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail};
use serde_json::json;
use stemma_engine::research::{OtherTools, Tool};
use stemma_engine::{escape, typed_text};

use super::Status;
use crate::arguments::bytes_of;
use crate::context::Context;
use crate::failure::{refusal, tell};
use crate::output::{Colour, Output, printable};
use crate::render::verdicts::{self, AtLine, Tally};
use crate::script::syntax::Item;
use crate::script::{Effect, Failure, Report, Script, Session};

/// Run scenario scripts, each in a fresh repository in memory or else against --repo DIR
///
/// A script has these commands without the word `stemma`, on repository paths, plus `write`, `expect` and a
/// few more, which `help` in `stemma shell` lists.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stemma run scenarios/walkthrough.scn --report walkthrough.html\n  stemma run --against git,svn scenarios"
)]
pub struct Args {
    /// A script, a directory of .scn files, or - for standard input
    #[arg(required = true, value_name = "SCRIPT")]
    scripts: Vec<PathBuf>,
    /// Print failures only
    #[arg(short, long)]
    quiet: bool,
    /// Also write a web page that shows the run step by step, with the trees of each merge side by side
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Also make each merge with these tools, and compare the results: git, svn
    #[arg(long, value_name = "TOOLS", value_delimiter = ',', value_parser = crate::arguments::tool)]
    against: Vec<Tool>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        if !self.against.is_empty() && context.repo_dir.is_some() {
            return Err(refusal(
                "other tools can only follow a script from an empty repository",
                "leave out --repo",
            ));
        }
        OtherTools::new(&self.against)?;
        let mut scripts = Vec::new();
        for path in &self.scripts {
            for file in files(path)? {
                scripts.push((
                    escape(file.as_os_str().as_encoded_bytes()),
                    typed_text::decode(&bytes_of(&file)?, &file)?,
                ));
            }
        }
        // A page that cannot be written is found out before any script has changed a repository.
        let mut report = self.report.as_ref().map(|_| Report::default());
        self.save(report.as_ref())?;
        let (mut failures, mut tally) = (Vec::new(), Tally::default());
        for (name, text) in &scripts {
            failures.extend(self.run_one(context, name, text, report.as_mut(), &mut tally)?);
            // On a shared repository, a later script builds on the earlier ones.
            if !failures.is_empty() && context.repo_dir.is_some() {
                break;
            }
        }
        self.save(report.as_ref())?;
        if !context.json {
            tally.print(&mut context.out)?;
        }
        conclude(failures, scripts.len())
    }

    fn save(&self, report: Option<&Report>) -> Result<()> {
        let Some((file, report)) = self.report.as_ref().zip(report) else { return Ok(()) };
        if is_script(file) || self.scripts.contains(file) {
            let problem = format!("the report would overwrite the script '{}'", file.display());
            return Err(refusal(problem, "name the page after the option: --report FILE.html"));
        }
        std::fs::write(file, report.page()).with_context(|| format!("cannot write '{}'", file.display()))
    }

    fn run_one(
        &self,
        context: &mut Context,
        name: &str,
        text: &str,
        mut report: Option<&mut Report>,
        tally: &mut Tally,
    ) -> Result<Option<Failure>> {
        let (out, echoes) = (&mut context.out, !self.quiet && !context.json);
        let mut session = Session::new(context.repo_dir.clone())?;
        session.lists_trees = report.is_some();
        if !self.against.is_empty() {
            session.other_tools = Some(OtherTools::new(&self.against)?);
        }
        let mut against = Vec::new();
        let failure = match Script::parse(name, text) {
            Ok(script) => script.run(session, |line, item, effect| {
                report.iter_mut().for_each(|report| report.add(line, item, &effect));
                for verdict in &effect.verdicts {
                    tally.add(verdict);
                    against.push(AtLine::new(line, verdict.clone()));
                }
                if echoes { echo(out, item, &effect) } else { Ok(()) }
            })?,
            Err(failure) => Some(failure),
        };
        report.into_iter().for_each(|report| report.finish(name, failure.as_ref()));
        if context.json {
            let (line, error) = failure.as_ref().map(|failure| (failure.line, failure.message())).unzip();
            let mut result =
                json!({ "script": name, "passed": failure.is_none(), "line": line, "error": error });
            if !self.against.is_empty() {
                result["against"] = json!(against);
            }
            out.json(&result)?;
        } else if echoes {
            let verdict = match failure {
                None => out.paint(Colour::Green, "Passed"),
                Some(_) => out.paint(Colour::Red, "Failed"),
            };
            say(out, format!("\n{verdict} {name}\n"))?;
        }
        out.finish()?;
        Ok(failure)
    }
}

/// Prints the failures, and gives the exit status of the worst.
fn conclude(mut failures: Vec<Failure>, scripts: usize) -> Result<Status> {
    if scripts == 1
        && let Some(failure) = failures.pop_if(|failure| failure.is_error)
    {
        return Err(failure.error);
    }
    failures.iter().for_each(Failure::print);
    let summary = format!("{} of {scripts} scripts failed", failures.len());
    if failures.iter().any(|failure| failure.is_error) {
        bail!(summary);
    }
    if scripts > 1 && !failures.is_empty() {
        tell("error", &summary);
    }
    Ok(Status::trouble_if(!failures.is_empty()))
}

/// The script at `path` or, if that is a directory, those in it.
fn files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = std::fs::read_dir(path)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>())
        .with_context(|| format!("cannot list '{}'", path.display()))?;
    files.retain(|file| is_script(file));
    files.sort();
    if files.is_empty() {
        return Err(refusal(format!("'{}' holds no .scn file", path.display()), "name the scripts to run"));
    }
    Ok(files)
}

fn is_script(file: &Path) -> bool {
    file.extension().is_some_and(|extension| extension == "scn")
}

/// Prints an item as a walkthrough shows it: a comment as it is, and a statement with what it printed.
fn echo(out: &mut Output, item: &Item, effect: &Effect) -> Result<()> {
    let line = match item {
        Item::Blank => String::new(),
        Item::Comment(text) => out.paint(Colour::Cyan, printable(format!("# {text}").trim_end().as_bytes())),
        Item::Statement(statement) => {
            let colour = if statement.starts_with(&["expect"]) { Colour::Green } else { Colour::Bold };
            let colour = if effect.is_failure { Colour::Red } else { colour };
            out.paint(
                colour,
                format_args!("> {}", printable(statement.text.as_bytes()).replace('\n', "\n> ")),
            )
        }
    };
    say(out, line)?;
    effect.printed().lines().try_for_each(|line| say(out, format!("  {line}").trim_end().to_owned()))?;
    for [tool, outcome, details] in verdicts::rows(&effect.verdicts) {
        say(out, format!("  | {tool:<7} {outcome:<12} {details}").trim_end().to_owned())?;
    }
    out.finish()
}

/// A reader that goes away does not stop a script halfway.
fn say(out: &mut Output, line: String) -> Result<()> {
    out.line(line).or_else(|error| if out.is_closed() { Ok(()) } else { Err(error) })
}
