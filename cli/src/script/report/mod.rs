//! A run as one self-contained HTML page: comments as prose, statements with their output, and a picture of
//! each merge.

mod picture;

use std::fmt::{self, Display};

use stemma_engine::research::Verdict;

use super::syntax::{Item, Statement};
use super::{Effect, Failure};
use crate::output::printable;
use crate::render::verdicts;
use picture::Painter;

const STYLE: &str = include_str!("style.css");

/// The page needs nothing from elsewhere and runs nothing, and the browser is told to hold it to that.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// How many lines of one command's output are shown.
const MAX_OUTPUT_LINES: usize = 200;

/// Text that is shown as it is, in an element or in an attribute.
struct Escaped<T>(T);

impl<T: Display> Display for Escaped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        printable(self.0.to_string().as_bytes()).chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", c as u32),
            _ => write!(f, "{c}"),
        })
    }
}

/// The element that the next item may continue.
#[derive(Clone, Copy, Default, PartialEq)]
enum Block {
    #[default]
    None,
    Prose,
    Steps,
}

#[derive(Default)]
pub struct Report {
    names: Vec<String>,
    /// The scripts that are finished.
    body: String,
    /// The one that is running.
    script: String,
    block: Block,
    painter: Painter,
}

impl Report {
    /// Adds an item of the running script.
    pub fn add(&mut self, line: usize, item: &Item, effect: &Effect) {
        match item {
            Item::Blank => self.enter(Block::None),
            Item::Comment(text) if text.is_empty() => self.enter(Block::None),
            Item::Comment(text) => {
                self.enter(Block::Prose);
                self.script += &prose(text);
            }
            Item::Statement(statement) => self.add_statement(line, statement, effect),
        }
    }

    fn add_statement(&mut self, line: usize, statement: &Statement, effect: &Effect) {
        self.enter(Block::Steps);
        let class = if statement.starts_with(&["expect"]) { "expect" } else { "command" };
        let class = if effect.is_failure { "command failed" } else { class };
        let text = Escaped(&statement.text);
        self.script += &format!("<li id=\"s{}-{line}\" data-line=\"{line}\">", self.names.len() + 1);
        self.script += &format!("<code class=\"{class}\">{text}</code>{}</li>\n", output(&effect.printed()));
        if let Some(merge) = &effect.merge
            && let Some(trees) = &merge.trees
        {
            self.enter(Block::None);
            self.script += &self.painter.picture(merge, trees);
        }
        if !effect.verdicts.is_empty() {
            self.enter(Block::None);
            self.script += &side_by_side(&effect.verdicts);
        }
    }

    /// Ends the running script.
    pub fn finish(&mut self, name: &str, failure: Option<&Failure>) {
        self.enter(Block::None);
        let verdict = if failure.is_some() { "failed" } else { "passed" };
        let cause = failure.map(|it| format!("<pre class=\"failure\">{}</pre>\n", Escaped(it.message())));
        self.body += &format!(
            "<section>\n<h1>{} <span class=\"{verdict}\">{verdict}</span></h1>\n{}{}</section>\n",
            Escaped(name),
            std::mem::take(&mut self.script),
            cause.unwrap_or_default(),
        );
        self.names.push(name.to_owned());
        self.painter.start_over();
    }

    pub fn page(&self) -> String {
        let (title, highlights, body) =
            (Escaped(self.names.join(", ")), self.painter.highlights(), &self.body);
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <title>{title}</title>\n<style>\n{STYLE}{highlights}</style>\n<main>\n{body}</main>\n</html>\n"
        )
    }

    fn enter(&mut self, block: Block) {
        let tags = |block| match block {
            Block::None => ["", ""],
            Block::Prose => ["<p>", "</p>\n"],
            Block::Steps => ["<ol class=\"steps\">\n", "</ol>\n"],
        };
        if block != self.block {
            self.script.extend([tags(self.block)[1], tags(block)[0]]);
            self.block = block;
        }
    }
}

/// A column for Stemma and for each other tool, with its outcome and the details.
fn side_by_side(verdicts: &[Verdict]) -> String {
    let columns = verdicts::rows(verdicts);
    let row = |cell: fn(&[String; 3]) -> String| {
        format!("<tr>{}</tr>\n", String::from_iter(columns.iter().map(cell)))
    };
    let rows = [
        row(|[tool, ..]| format!("<th>{tool}</th>")),
        row(|[_, outcome, _]| format!("<td class=\"{outcome}\">{outcome}</td>")),
        row(|[.., details]| format!("<td><code>{}</code></td>", Escaped(details))),
    ];
    format!("<table class=\"tools\">\n{}</table>\n", rows.concat())
}

/// A line of a comment, with what is in backquotes set as code.
fn prose(line: &str) -> String {
    let parts = line.split('`').enumerate().map(|(at, part)| match at % 2 {
        0 => Escaped(part).to_string(),
        _ => format!("<code>{}</code>", Escaped(part)),
    });
    let is_paired = line.matches('`').count().is_multiple_of(2);
    (if is_paired { parts.collect() } else { Escaped(line).to_string() }) + "\n"
}

fn output(printed: &str) -> String {
    let mut lines: Vec<_> = printed.lines().take(MAX_OUTPUT_LINES).map(String::from).collect();
    let left_out = printed.lines().count() - lines.len();
    lines.extend((left_out > 0).then(|| format!("… and {left_out} more lines")));
    let class = if lines.len() == 1 && printed.starts_with("Committed") { " class=\"aside\"" } else { "" };
    if lines.is_empty() {
        String::new()
    } else {
        format!("<samp{class}>{}</samp>", Escaped(lines.join("\n")))
    }
}
