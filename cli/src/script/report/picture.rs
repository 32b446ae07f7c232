//! One merge as four trees side by side. An element has the same number and colour in each.

use std::collections::{HashMap, HashSet};

use stemma_engine::{Conflict, Kind, MergeReport, MergeTrees, Name, RepoPath, Site, TreeEntry};

use super::Escaped;
use crate::render::changes::shown;

/// Where a tree is larger than this, only what changed and the directories above it are drawn.
const MAX_WHOLE_TREE: usize = 40;
/// No more rows than this are drawn of one tree.
const MAX_ROWS: usize = 400;
/// Steps of about this many degrees keep the hues of neighbouring numbers far apart.
const GOLDEN_ANGLE: usize = 137;

/// Draws the merges of a script, and keeps each element's number from one to the next.
#[derive(Default)]
pub struct Painter {
    numbers: HashMap<Site, usize>,
    /// The highest number in any script.
    highest: usize,
}

/// A tree, with the place of each element in it.
struct Side<'a> {
    entries: &'a [TreeEntry],
    by_site: HashMap<Site, &'a TreeEntry>,
    by_path: HashMap<&'a RepoPath, &'a TreeEntry>,
}

impl<'a> Side<'a> {
    fn new(entries: &'a [TreeEntry]) -> Self {
        let by_site = entries.iter().map(|entry| (entry.site(), entry)).collect();
        Self { entries, by_site, by_path: entries.iter().map(|entry| (&entry.path, entry)).collect() }
    }

    /// The directory that holds `entry`, and its name there.
    fn place(&self, entry: &TreeEntry) -> Option<(&'a TreeEntry, Name)> {
        let (parent, name) = entry.path.split_last()?;
        Some((self.by_path.get(&parent)?, name))
    }

    /// What has happened to `entry` since `base`: each mark's class, and its text.
    fn marks(&self, entry: &TreeEntry, base: &Side) -> Vec<(&'static str, String)> {
        let Some(was) = base.by_site.get(&entry.site()) else { return vec![("added", "added".into())] };
        let mut marks = Vec::new();
        match base.place(was).zip(self.place(entry)) {
            Some(((old, _), (new, _))) if old.site() != new.site() => {
                marks.push(("moved", format!("← ./{}", shown(&was.path, was.kind))))
            }
            Some(((_, old), (_, new))) if old != new => marks.push(("moved", format!("← {}", label(was)))),
            _ => {}
        }
        marks.extend((was.payload != entry.payload).then(|| ("edited", "edited".into())));
        marks
    }

    /// The elements of `base` that this side lacks.
    fn deleted<'b>(&self, base: &Side<'b>) -> Vec<&'b TreeEntry> {
        base.entries.iter().filter(|entry| !self.by_site.contains_key(&entry.site())).collect()
    }
}

impl Painter {
    pub fn start_over(&mut self) {
        self.numbers.clear();
    }

    /// The style rules that light up an element in all four trees while it is pointed at in one.
    pub fn highlights(&self) -> String {
        let rule = |n| format!("figure:has(.e{n}:hover) .e{n} {{ background: var(--lit) }}\n");
        (1..=self.highest).map(rule).collect()
    }

    pub fn picture(&mut self, report: &MergeReport, trees: &MergeTrees) -> String {
        let sides = [&trees.base, &trees.source, &trees.target, &trees.result].map(|it| Side::new(it));
        let contested = contested(&report.conflicts);
        let drawn = worth_drawing(&sides, &contested);
        let outcome = if report.conflicts.is_empty() { "merged" } else { "in conflict" };
        let headings = [("Base", ""), ("Source", "theirs"), ("Target", "ours"), ("Result", outcome)];
        let mut html = String::from("<figure>\n<div class=\"trees\">\n");
        for (side, (title, note)) in sides.iter().zip(headings) {
            let conflicts = if title == "Result" { &contested } else { &HashMap::new() };
            let rows = self.rows(side, &sides[0], &drawn, conflicts);
            html += &format!("<div><h2>{title} <small>{note}</small></h2><ul>\n{rows}</ul></div>\n");
        }
        html += "</div>\n";
        let mut items = String::new();
        for edit in &report.followed {
            items += &format!("<li><i class=\"moved\">followed</i> {}</li>\n", Escaped(edit));
        }
        for note in &report.notes {
            items += &format!("<li><i class=\"moved\">note</i> {}</li>\n", Escaped(note));
        }
        if !items.is_empty() {
            html += &format!("<ul class=\"followed\">\n{items}</ul>\n");
        }
        html += "<figcaption>A number stands for one element, whatever its path. \
                 Marks compare a tree with the base, and ← says where an element moved from.</figcaption>\n";
        html + "</figure>\n"
    }

    fn rows(&mut self, side: &Side, base: &Side, drawn: &HashSet<Site>, conflicts: &Contested) -> String {
        let living = side.entries.iter().map(|entry| (entry, false));
        let all = living.chain(side.deleted(base).into_iter().map(|entry| (entry, true)));
        let (mut html, mut count, mut left_out) = (String::new(), 0, 0);
        for (entry, is_deleted) in all {
            if count == MAX_ROWS || !drawn.contains(&entry.site()) {
                left_out += usize::from(!is_deleted);
                continue;
            }
            let mut marks =
                if is_deleted { vec![("deleted", "deleted".into())] } else { side.marks(entry, base) };
            marks.extend(
                conflicts.get(&entry.site()).into_iter().flatten().map(|it| ("conflict", it.clone())),
            );
            html += &self.row(entry, is_deleted, &marks);
            count += 1;
        }
        match (count, left_out) {
            (0, 0) => "<li class=\"more\">nothing</li>\n".into(),
            (_, 0) => html,
            _ => format!("{html}<li class=\"more\">and {left_out} more</li>\n"),
        }
    }

    fn row(&mut self, entry: &TreeEntry, is_deleted: bool, marks: &[(&str, String)]) -> String {
        let next = self.numbers.len() + 1;
        let number = *self.numbers.entry(entry.site()).or_insert(next);
        self.highest = self.highest.max(number);
        let (hue, path) = (number * GOLDEN_ANGLE % 360, Escaped(shown(&entry.path, entry.kind)));
        let (depth, name) = match is_deleted {
            true => (1, format!("<s>{path}</s>")),
            false => (entry.path.names().count(), format!("<span>{}</span>", Escaped(label(entry)))),
        };
        let branch = if entry.is_branch { "<i>branch</i>" } else { "" };
        let marks: String =
            marks.iter().map(|(class, text)| format!("<i class=\"{class}\">{}</i>", Escaped(text))).collect();
        format!(
            "<li class=\"e{number}\" style=\"--hue: {hue}; --depth: {depth}\" title=\"{path}&#10;node-id {}\">\
             <b>{number}</b>{name}{branch}{marks}</li>\n",
            entry.node_id
        )
    }
}

/// The kinds of the conflicts that each element has a part in.
type Contested = HashMap<Site, Vec<String>>;

fn contested(conflicts: &[Conflict]) -> Contested {
    let mut contested = Contested::new();
    for conflict in conflicts {
        for involved in conflict.others.iter().chain([&conflict.subject]) {
            let kinds = contested.entry(Site { node: involved.node_id, ..conflict.site() }).or_default();
            kinds.extend(Some(conflict.kind.to_string()).filter(|kind| !kinds.contains(kind)));
        }
    }
    contested
}

/// All the elements of small trees. Of large ones, those that change anywhere, and the directories above them.
fn worth_drawing(sides: &[Side; 4], contested: &Contested) -> HashSet<Site> {
    let is_small = sides.iter().all(|side| side.entries.len() <= MAX_WHOLE_TREE);
    let mut drawn: HashSet<Site> = contested.keys().cloned().collect();
    for side in sides {
        let changed = side.entries.iter().filter(|it| is_small || !side.marks(it, &sides[0]).is_empty());
        drawn.extend(changed.chain(side.deleted(&sides[0])).map(TreeEntry::site));
    }
    for side in sides {
        // Backwards, each entry comes before its directory.
        for entry in side.entries.iter().rev() {
            if drawn.contains(&entry.site()) {
                drawn.extend(side.place(entry).map(|(parent, _)| parent.site()));
            }
        }
    }
    drawn
}

/// An entry's own name, as it is listed.
fn label(entry: &TreeEntry) -> String {
    let name = shown(&entry.path.names().next_back().into_iter().collect(), entry.kind);
    if entry.kind == Kind::Symlink { name + "@" } else { name }
}
