//! Reporting on long work.

/// Receives news of long work, perhaps from several threads. Nothing is shown unless a method is overridden.
pub trait Progress: Sync {
    /// A stage begins, with this many steps if that is known.
    fn stage(&self, _name: &str, _steps: Option<u64>) {}

    /// This many more steps are done.
    fn advance(&self, _steps: u64) {}

    /// Something is worth telling the user, although the work goes on.
    fn note(&self, _message: &str) {}

    /// Another program has just written this line for the user: ssh, a credential helper, a hook or a git host. It may
    /// be waiting for the user to act on it, and the line may hold control characters. By default it becomes a note.
    fn relay(&self, line: &str) {
        self.note(&stemma_model::escape(line.as_bytes()));
    }
}

/// Ignores all progress.
#[derive(Clone, Copy, Debug)]
pub struct Silent;

impl Progress for Silent {}
