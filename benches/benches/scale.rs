//! Long histories, many branches, wide directories, deep trees and criss-cross ladders.
//!
//! Each shape is built in memory at a size and at ten times that size. Work that ignores the size then grows
//! about 1x, linear work 10x, and quadratic work 100x. Arguments choose shapes by name.

use std::time::Duration;

use stemma_benches::{is_measuring, median, merge, timed};
use stemma_engine::{Edit, Merge, Repository, Result, Snapshot};

type Shape = fn(&mut Trial, usize) -> Result<()>;
const SHAPES: [(&str, usize, Shape); 5] = [
    ("revisions", 100_000, revisions),
    ("branches", 10_000, branches),
    ("entries", 100_000, entries),
    ("levels", 4_000, levels),
    ("rungs", 2_000, rungs),
];

/// A repository with a branch `trunk`, and how long things took in it.
struct Trial {
    repo: Repository,
    times: Vec<(&'static str, Duration)>,
}

impl Trial {
    fn new() -> Result<Self> {
        let repo = Repository::in_memory()?;
        repo.edit("", |edit| edit.mkbranch("trunk").and_then(|()| put(edit, "trunk/old", 0)))?;
        Ok(Self { repo, times: Vec::new() })
    }

    fn run(&mut self, name: &'static str, work: impl FnOnce(&Repository) -> Result<()>) -> Result<()> {
        self.times.push((name, timed(|| work(&self.repo))?));
        Ok(())
    }

    fn edit(&mut self, name: &'static str, change: impl FnOnce(&mut Edit) -> Result<()>) -> Result<()> {
        self.run(name, |repo| repo.edit("", change).map(drop))
    }

    fn read<T>(&mut self, name: &'static str, read: impl Fn(&Snapshot) -> Result<T>) -> Result<()> {
        let times = (0..5).map(|_| timed(|| read(&self.repo.snapshot()?)));
        self.times.push((name, median(times.collect::<Result<_>>()?)));
        Ok(())
    }

    fn try_merge(&mut self, name: &'static str, source: &str, target: &str) -> Result<()> {
        self.read(name, |view| view.try_merge(&Merge::of(view.locate(source)?), target))
    }
}

fn put(edit: &mut Edit, path: &str, version: usize) -> Result<()> {
    edit.put(path, format!("version {version}\n").as_bytes())
}

fn revisions(trial: &mut Trial, size: usize) -> Result<()> {
    trial.run("commit them", |repo| {
        (0..size).try_for_each(|at| {
            repo.edit("", |edit| put(edit, &format!("trunk/f{}", at % 1_000), at)).map(drop)
        })
    })?;
    trial.edit("branch", |edit| edit.branch("trunk", "feature"))?;
    trial.edit("edit both", |edit| put(edit, "trunk/f0", size).and_then(|()| put(edit, "feature/old", 1)))?;
    trial.read("log of one element", |view| view.log("feature/old", None))?;
    trial.read("log of it, named in r1", |view| view.log("trunk/old@1", None))?;
    trial.read("info", |view| view.info("trunk/old"))?;
    trial.try_merge("merge a recent branch", "feature", "trunk")
}

fn branches(trial: &mut Trial, size: usize) -> Result<()> {
    trial.edit("create them at once", |edit| {
        (0..size).try_for_each(|at| edit.branch("trunk", format!("b/{at}")))
    })?;
    trial.run("edit each", |repo| {
        (1..size).try_for_each(|at| repo.edit("", |edit| put(edit, &format!("b/{at}/own{at}"), at)).map(drop))
    })?;
    trial.run("merge each into trunk", |repo| {
        (1..size).try_for_each(|at| {
            repo.edit("", |edit| merge(edit, &format!("b/{at}"), "trunk").map(drop)).map(drop)
        })
    })?;
    trial.run("fork, edit and merge as many", |repo| {
        (0..size).try_for_each(|at| {
            let branch = format!("b/topic{at}");
            repo.edit("", |edit| {
                edit.branch("trunk", &branch).and_then(|()| put(edit, &format!("{branch}/f{at}"), at))
            })?;
            repo.edit("", |edit| merge(edit, &branch, "trunk").map(drop)).map(drop)
        })
    })?;
    trial.edit("create one more", |edit| edit.branch("trunk", "b/last"))?;
    trial.read("ls", |view| view.list("b", false))?;
    trial.read("branches", |view| view.branches(None))?;
    trial.read("families", Snapshot::families)?;
    trial.read("info", |view| view.info("trunk/old"))?;
    trial.read("log of one element", |view| view.log("trunk/old", None))?;
    trial.read("log of trunk", |view| view.log("trunk", None))?;
    trial.try_merge("merge trunk into the first", "trunk", "b/0")
}

fn entries(trial: &mut Trial, size: usize) -> Result<()> {
    trial.edit("branch", |edit| edit.branch("trunk", "feature"))?;
    trial.edit("create them", |edit| (0..size).try_for_each(|at| put(edit, &format!("trunk/d/{at}"), at)))?;
    trial.edit("merge them all", |edit| merge(edit, "trunk", "feature").map(drop))?;
    trial.edit("add one, move the rest", |edit| {
        put(edit, "feature/d/new", 0).and_then(|()| edit.mv("trunk/d", "trunk/e"))
    })?;
    trial.try_merge("merge that", "trunk", "feature")?;
    trial.read("ls", |view| view.list("trunk/e", false))?;
    trial.read("info", |view| view.info("trunk/e/0"))?;
    trial.read("log of one element", |view| view.log("trunk/e/0", None))?;
    trial.edit("remove them", |edit| edit.rm("trunk/e"))?;
    trial.try_merge("merge that, with an orphan", "trunk", "feature")
}

fn levels(trial: &mut Trial, size: usize) -> Result<()> {
    let deep = "d/".repeat(size);
    trial.edit("branch", |edit| edit.branch("trunk", "feature"))?;
    trial.edit("create them", |edit| put(edit, &format!("trunk/{deep}f"), 0))?;
    trial.edit("merge them all", |edit| merge(edit, "trunk", "feature").map(drop))?;
    trial.edit("edit the deepest, remove all", |edit| {
        put(edit, &format!("feature/{deep}f"), 1).and_then(|()| edit.rm("trunk/d"))
    })?;
    trial.try_merge("merge that, with a conflict", "trunk", "feature")
}

fn rungs(trial: &mut Trial, size: usize) -> Result<()> {
    trial.edit("branch", |edit| edit.branch("trunk", "feature"))?;
    trial.run("merge both ways at each", |repo| {
        (0..size).try_for_each(|at| {
            let both =
                repo.edit("", |edit| put(edit, "trunk/a", at).and_then(|()| put(edit, "feature/b", at)))?;
            let trunk = format!("trunk@{}", both.map_or(0, |revision| revision.number));
            repo.edit("", |edit| {
                merge(edit, "feature", "trunk").and_then(|_| merge(edit, &trunk, "feature")).map(drop)
            })
            .map(drop)
        })
    })?;
    trial.try_merge("merge at the top", "feature", "trunk")
}

fn main() -> Result<()> {
    let chosen = Vec::from_iter(std::env::args().skip(1).filter(|argument| !argument.starts_with('-')));
    for (name, size, shape) in
        SHAPES.into_iter().filter(|(name, ..)| chosen.is_empty() || chosen.iter().any(|it| it == name))
    {
        let size = if is_measuring() { size } else { 20 };
        let [mut small, mut large] = [Trial::new()?, Trial::new()?];
        shape(&mut small, size / 10)?;
        shape(&mut large, size)?;
        println!("\n{name:32}{:>12}{size:>12}  growth", size / 10);
        for ((step, small), (_, large)) in small.times.into_iter().zip(large.times) {
            println!("  {step:30}{small:>12.2?}{large:>12.2?}{:>7.1}x", large.div_duration_f64(small));
        }
    }
    Ok(())
}
