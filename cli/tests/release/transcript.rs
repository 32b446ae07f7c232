//! Running commands under a fixed clock, key and ids, and keeping what they printed.

use crate::common::{Dir, Ran};
use crate::fixtures::give_key;

pub struct Transcript {
    /// Where the next command runs.
    pub dir: Dir,
    /// The scratch directory, which output has as `$ROOT`.
    root: String,
    seconds: u64,
    pub steps: Vec<(String, Ran)>,
}

impl Transcript {
    pub fn new(dir: Dir) -> Self {
        give_key(&dir, 1);
        let root = dir.path.parent().unwrap().display().to_string();
        Self { dir, root, seconds: 1_800_000_000, steps: Vec::new() }
    }

    pub fn enter(&mut self, path: &str) {
        self.dir = self.dir.at(path);
    }

    /// Each command runs a minute after the one before, which also gives it other ids.
    fn run(&mut self, line: &str) -> Ran {
        self.seconds += 60;
        let mut command = self.dir.command(line);
        command.env("STEMMA_TEST_TIME", self.seconds.to_string()).env("COLUMNS", "100").env("TZ", "UTC");
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).replace(&self.root, "$ROOT");
        Ran {
            code: output.status.code().unwrap(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Runs commands that only set the scene. They must succeed.
    #[track_caller]
    pub fn prepare(&mut self, lines: &[&str]) {
        for line in lines {
            let ran = self.run(line);
            assert_eq!(ran.code, 0, "stemma {line}\n{}{}", ran.stdout, ran.stderr);
        }
    }

    /// Runs commands, and keeps how each ended.
    pub fn record(&mut self, lines: &[&str]) {
        for line in lines {
            let ran = self.run(line);
            self.steps.push(((*line).to_owned(), ran));
        }
    }

    /// Likewise, with `--json`.
    pub fn json(&mut self, lines: &[&str]) {
        for line in lines {
            self.record(&[&format!("--json {line}")]);
        }
    }

    /// Each command, followed by what `show` makes of its output.
    pub fn text(&self, show: impl Fn(&Ran) -> String) -> String {
        let step = |(line, ran): &(String, Ran)| {
            let status = if ran.code == 0 { String::new() } else { format!("[exit {}]\n", ran.code) };
            format!("$ stemma {line}\n{}{status}\n", show(ran))
        };
        self.steps.iter().map(step).collect()
    }
}
