//! Reading a branch as its reviewer does: `A...B`, `--stat` and `-w`.

mod as_git;
mod ranges;
mod whitespace;
