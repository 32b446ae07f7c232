//! For the oracles in which each register goes through one sequence of values: which of those values undo a change that
//! their branch had only borrowed. Such an undoing stays on its branch (G12), so an oracle of sets cannot carry it.

use std::collections::BTreeSet;

use super::BRANCHES;

/// A change is a register, and the position of the value that it wrote.
#[derive(Clone, Default)]
pub struct Borrowing<Register> {
    /// For each branch, the changes that it or one of its ancestors made.
    descent: [BTreeSet<(Register, usize)>; BRANCHES.len()],
    undoings: Vec<(Register, usize)>,
}

impl<Register: Copy + Ord> Borrowing<Register> {
    /// Notes that a branch wrote the value at `position`. `restores` is the first position with that value, if any.
    pub fn write(&mut self, on: usize, register: Register, position: usize, restores: Option<usize>) {
        let is_borrowed = |undone| !self.descent[on].contains(&(register, undone));
        if restores.is_some_and(|earlier| (earlier + 1..position).any(is_borrowed)) {
            self.undoings.push((register, position));
        }
        self.descent[on].insert((register, position));
    }

    /// Notes a whole merge of a branch's newest revision.
    pub fn merge(&mut self, from: usize, on: usize) {
        self.descent[on] = &self.descent[on] | &self.descent[from];
    }

    /// Whether a branch would gain such an undoing by going from the positions `before` to those `after`.
    pub fn is_carried(&self, before: impl Fn(Register) -> usize, after: impl Fn(Register) -> usize) -> bool {
        self.undoings
            .iter()
            .any(|&(register, position)| before(register) < position && position <= after(register))
    }
}
