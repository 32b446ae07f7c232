//! Reporting on long work.

/// Receives news of long work, perhaps from several threads. Every method does nothing unless overridden.
pub trait Progress: Sync {
    /// A stage begins, with this many steps if that is known.
    fn stage(&self, _name: &str, _steps: Option<u64>) {}

    /// This many more steps are done.
    fn advance(&self, _steps: u64) {}

    /// Something is worth telling the user, although the work goes on.
    fn note(&self, _message: &str) {}
}

/// Ignores all progress.
#[derive(Clone, Copy, Debug)]
pub struct Silent;

impl Progress for Silent {}
