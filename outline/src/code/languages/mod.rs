//! One table for each language. To add a language, write its table and list it here.

mod c;
mod go;
mod java;
mod javascript;
mod python;
mod rust;

use super::language::Language;

pub(super) const LANGUAGES: [Language; 8] = [
    c::C,
    go::GO,
    java::JAVA,
    javascript::JAVASCRIPT,
    javascript::TYPESCRIPT,
    javascript::TSX,
    python::PYTHON,
    rust::RUST,
];
