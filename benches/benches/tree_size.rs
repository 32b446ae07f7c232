//! Branching, moving a directory and merging cost what they change, whatever the size of the tree.
//!
//! Each operation is one durable revision of a repository on disk, opened afresh so that nothing is cached
//! but the operating system's pages. After criterion's figures comes the growth from the smallest tree to the
//! largest, measured in turns so that other load on the machine falls on all sizes alike.

use std::process::ExitCode;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode};
use stemma_benches::{is_measuring, median, merge, timed};
use stemma_engine::{Edit, Repository, Result};
use tempfile::TempDir;

const SIZES: [usize; 3] = [1_000, 100_000, 1_000_000];
const MERGED_ELEMENTS: usize = 100;
const TURNS: usize = 31;
const MAX_GROWTH: f64 = 3.0;

type Operation = fn(&mut Fixture) -> Result<Duration>;
const OPERATIONS: [(&str, Operation); 3] =
    [("branch", Fixture::branch), ("move", Fixture::move_directory), ("merge", Fixture::merge)];

/// A repository whose branches `trunk`, `feature` and `moving` each have `size` files, half of them in `left`.
struct Fixture {
    dir: TempDir,
    size: usize,
    /// How many operations there have been, which makes each one new.
    serial: usize,
    /// What `moving/left` is called by now.
    moved: String,
}

impl Fixture {
    fn new(size: usize) -> Result<Self> {
        let dir = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).expect("the target directory is writable");
        let repo = Repository::init_bare(dir.path(), Some("bench"))?;
        let fixture = Self { dir, size, serial: 0, moved: "moving/left".to_owned() };
        repo.edit("Fill", |edit| {
            edit.mkbranch("trunk")?;
            (0..size).try_for_each(|file| fixture.write(edit, "trunk", file))?;
            edit.branch("trunk", "feature")?;
            edit.branch("trunk", "moving")
        })?;
        Ok(fixture)
    }

    fn write(&self, edit: &mut Edit, branch: &str, file: usize) -> Result<()> {
        let half = if file < self.size / 2 { "left" } else { "right" };
        let path = format!("{branch}/{half}/d{}/d{}/f{file}", file / 2_500, file / 50);
        edit.put(path, format!("file {file}\nversion {}\n", self.serial).as_bytes())
    }

    fn commit(&mut self, change: impl FnOnce(&Self, &mut Edit) -> Result<()>) -> Result<Duration> {
        self.serial += 1;
        timed(|| Repository::open(&self.dir)?.with_author("bench").edit("", |edit| change(self, edit)))
    }

    fn branch(&mut self) -> Result<Duration> {
        self.commit(|it, edit| edit.branch("trunk", format!("branches/b{}", it.serial)))
    }

    fn move_directory(&mut self) -> Result<Duration> {
        let to = format!("moving/right/moved{}", self.serial);
        let from = std::mem::replace(&mut self.moved, to.clone());
        self.commit(|_, edit| edit.mv(from, to))
    }

    /// Both sides edit files that are spread evenly over the tree, which is the worst case.
    fn merge(&mut self) -> Result<Duration> {
        let stride = self.size / MERGED_ELEMENTS;
        for (branch, offset) in [("feature", 0), ("trunk", stride / 2)] {
            let mut files = (0..MERGED_ELEMENTS).map(|at| at * stride + offset);
            self.commit(|it, edit| files.try_for_each(|file| it.write(edit, branch, file)))?;
        }
        self.commit(|_, edit| {
            merge(edit, "feature", "trunk").map(|changed| assert_eq!(changed, MERGED_ELEMENTS))
        })
    }
}

fn main() -> Result<ExitCode> {
    let sizes = if is_measuring() { &SIZES[..] } else { &SIZES[..1] };
    let mut fixtures = sizes.iter().map(|&size| Fixture::new(size)).collect::<Result<Vec<_>>>()?;

    let criterion = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200));
    let mut criterion = criterion.measurement_time(Duration::from_secs(1)).configure_from_args();
    for (name, operation) in OPERATIONS {
        let mut group = criterion.benchmark_group(name);
        group.sampling_mode(SamplingMode::Flat);
        for fixture in &mut fixtures {
            group.bench_function(BenchmarkId::from_parameter(fixture.size), |bencher| {
                bencher.iter_custom(|count| (0..count).map(|_| operation(fixture).expect(name)).sum());
            });
        }
    }

    println!("\nMedians of {TURNS} turns at {sizes:?} files");
    let mut status = ExitCode::SUCCESS;
    for (name, operation) in OPERATIONS {
        let mut times = vec![Vec::new(); fixtures.len()];
        for _ in 0..if is_measuring() { TURNS } else { 1 } {
            for (fixture, times) in fixtures.iter_mut().zip(&mut times) {
                times.push(operation(fixture)?);
            }
        }
        let medians = Vec::from_iter(times.into_iter().map(median));
        let growth = medians[medians.len() - 1].div_duration_f64(medians[0]);
        println!("{name:8}{medians:>9.2?}  grows {growth:.2}x, of at most {MAX_GROWTH}x");
        if growth > MAX_GROWTH {
            status = ExitCode::FAILURE;
        }
    }
    Ok(status)
}
