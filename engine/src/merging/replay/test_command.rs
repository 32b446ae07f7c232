//! Running the user's test in a checkout of a merge's result.

use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use stemma_model::{BranchPath, Name, RepoPath, StateId, Tree};

use super::TestOutcome;
use crate::merging::time_limit::run_and_clear_up;
use crate::{Error, Result, Silent, Snapshot, disk};

#[derive(Clone)]
pub(super) struct TestCommand {
    pub command: String,
    pub timeout: Option<Duration>,
    /// Tests run one at a time. Two might want the same port, and each would slow the other toward its time limit.
    pub turn: Arc<Mutex<()>>,
}

impl TestCommand {
    /// If the test `is_shown`, all that it prints goes to the standard error.
    pub fn run(&self, view: &Snapshot, result: StateId, is_shown: bool) -> Result<TestOutcome> {
        let dir = tempfile::tempdir().map_err(Error::io("create a directory in", &std::env::temp_dir()))?;
        let tree = Tree::open(&view.store, result)?;
        let name = RepoPath::ROOT.child(&Name::new("result")?);
        disk::write_out(&tree, tree.root_of(&BranchPath::default())?, &name, dir.path(), &Silent)?;

        let _turn = self.turn.lock();
        let output = || if is_shown { Stdio::from(std::io::stderr()) } else { Stdio::null() };
        let mut shell = Command::new("sh");
        shell
            .arg("-c")
            .arg(&self.command)
            .current_dir(&dir)
            .stdin(Stdio::null())
            .stdout(output())
            .stderr(output());
        Ok(
            match run_and_clear_up(&mut shell, self.timeout.unwrap_or(Duration::MAX))
                .map_err(Error::io("run the test in", dir.path()))?
            {
                Some(status) if status.success() => TestOutcome::Passed,
                Some(_) => TestOutcome::Failed,
                None => TestOutcome::TimedOut,
            },
        )
    }
}
