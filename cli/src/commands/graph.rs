use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use serde::Serialize;
use stemma_engine::{BranchRevision, DescentKind, FamilyInfo, Snapshot, escape};

use super::show;
use crate::context::Context;
use crate::output::Output;

/// How many characters of a revision's message go into its box.
const SUBJECT_CHARS: usize = 40;

/// Write the ancestry of branches, or the hierarchy of families, in Graphviz's DOT
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma graph | dot -Tsvg > ancestry.svg")]
pub struct Args {
    /// Show only the family of this branch
    branch: Option<OsString>,
    /// Show only the N newest states
    #[arg(short = 'n', long, value_name = "N")]
    limit: Option<usize>,
    /// Show which families nest in which, and the branches of each
    #[arg(long, conflicts_with_all = ["branch", "limit"])]
    families: bool,
}

/// A node with its position in the whole graph, by which edges refer to it.
#[derive(Serialize)]
struct Node {
    id: usize,
    #[serde(flatten)]
    state: BranchRevision,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let snapshot = context.snapshot()?;
        if self.families {
            return show(context, &snapshot.families()?, |out, found| families(out, found));
        }
        let info =
            self.branch.map(|name| snapshot.info(snapshot.locate_branch(name.as_bytes())?)).transpose()?;
        let info = info.filter(|info| !info.path.is_root());
        let nodes = snapshot.ancestry()?.into_iter().enumerate().map(|(id, state)| Node { id, state });
        let mut nodes: Vec<_> =
            nodes.filter(|node| info.as_ref().is_none_or(|info| info.family == node.state.family)).collect();
        nodes.drain(..self.limit.map_or(0, |limit| nodes.len().saturating_sub(limit)));
        let ids: Vec<_> = nodes.iter().map(|node| node.id).collect();
        nodes.iter_mut().for_each(|it| it.state.sources.retain(|edge| ids.binary_search(&edge.from).is_ok()));
        show(context, &nodes, |out, nodes| ancestry(out, &snapshot, nodes))
    }
}

fn ancestry(out: &mut Output, snapshot: &Snapshot, nodes: &[Node]) -> Result<()> {
    out.line("digraph ancestry {\n  node [shape=box, style=rounded];")?;
    let mut groups = BTreeMap::new();
    for Node { id, state } in nodes {
        let message = snapshot.revision(state.revision)?.message;
        let mut rest = message.lines().next().unwrap_or_default().chars();
        let mut subject: String = rest.by_ref().take(SUBJECT_CHARS).collect();
        subject.extend(rest.next().map(|_| '…'));
        let label = label([format!("^/{}@{}", state.path, state.revision), escape(subject.as_bytes())]);
        // Graphviz keeps the nodes of a group in a straight line.
        let group = *groups.entry(state.copy_id).or_insert(*id);
        out.line(format_args!("  n{id} [label={label}, group=b{group}];"))?;
        for source in &state.sources {
            let style = match source.kind {
                DescentKind::Follows => "weight=8",
                DescentKind::Branch => "label=\"branch\"",
                DescentKind::Merge => "label=\"merge\", color=blue",
                DescentKind::Pick => "label=\"pick\", color=blue, style=dashed",
                _ => "label=\"subtree\", color=blue, style=dotted",
            };
            out.line(format_args!("  n{} -> n{id} [{style}];", source.from))?;
        }
    }
    out.line("}")
}

fn families(out: &mut Output, families: &[FamilyInfo]) -> Result<()> {
    out.line("digraph families {\n  node [shape=box];")?;
    for FamilyInfo { family, outer, founded, branches, .. } in families {
        let note = if branches.is_empty() { ", no living branch" } else { "" };
        let members = branches.iter().map(|path| format!("^/{path}"));
        let label = label([format!("founded in r{founded}{note}")].into_iter().chain(members));
        out.line(format_args!("  \"{family}\" [label={label}];"))?;
        outer.iter().try_for_each(|outer| out.line(format_args!("  \"{outer}\" -> \"{family}\";")))?;
    }
    out.line("}")
}

/// Lines of printable text as a DOT string, in which backslashes and HTML entities would have a meaning.
fn label(lines: impl IntoIterator<Item = String>) -> String {
    let plain = |line: String| line.replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", lines.into_iter().map(plain).collect::<Vec<_>>().join(r"\n"))
}
