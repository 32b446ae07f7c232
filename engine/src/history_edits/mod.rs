//! Editing the history itself: naming a revision, going back to one, withdrawing the newest and bringing it back.

mod error;
mod label;
mod redo;
mod reset;
mod undo;

pub use error::HousekeepingError;
pub use label::LabelInfo;
#[cfg(feature = "git")]
pub(crate) use label::objection_to;
pub use redo::{RedoReport, WithdrawnRevision};
pub use undo::UndoReport;
pub(crate) use undo::hold;
