//! Laws of the merge by outline, on random edits of files in every language and on garbage.

use std::collections::BTreeMap;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::samples::{LANGUAGES, Language};
use super::*;

/// A file in which every import, function and argument has a word of its own, such as `w12`.
#[derive(Clone)]
struct Model {
    imports: Vec<String>,
    /// Each function's name, and the two arguments of each call in it.
    functions: Vec<(String, Vec<[String; 2]>)>,
}

/// What to do, and two numbers that say where.
type Edit = (u8, usize, usize);

impl Model {
    fn new() -> Self {
        let word = |at: usize| format!("w{at}");
        let function =
            |at: usize| (word(at), vec![[word(at + 1), word(at + 2)], [word(at + 3), word(at + 4)]]);
        Self { imports: (0..3).map(word).collect(), functions: [10, 20, 30].map(function).into() }
    }

    /// The words that the edits bring are numbered from `first`.
    fn edited(mut self, edits: &[Edit], first: usize) -> Self {
        let mut words = (first..).map(|at| format!("w{at}"));
        let mut word = || words.next().unwrap();
        for &(kind, a, b) in edits {
            let (imports, functions) = (self.imports.len(), self.functions.len());
            let calls = self.functions[a % functions].1.len();
            match kind {
                0 => self.imports.insert(a % (imports + 1), word()),
                1 if imports > 1 => _ = self.imports.remove(a % imports),
                2 => self.functions.insert(a % (functions + 1), (word(), vec![[word(), word()]])),
                3 if functions > 1 => _ = self.functions.remove(a % functions),
                4 => self.functions.swap(a % functions, b % functions),
                5 => self.functions[a % functions].0 = word(),
                6 => self.functions[a % functions].1.insert(b % (calls + 1), [word(), word()]),
                7 if calls > 1 => _ = self.functions[a % functions].1.remove(b % calls),
                _ => self.functions[a % functions].1[b % calls][usize::from(kind) % 2] = word(),
            }
        }
        self
    }

    fn text(&self, language: &Language) -> String {
        let function = |(name, calls): &(String, Vec<[String; 2]>)| {
            let calls = Vec::from_iter(calls.iter().map(|[a, b]| format!("call({a}, {b})")));
            language.function(name, &Vec::from_iter(calls.iter().map(String::as_str)))
        };
        let functions = Vec::from_iter(self.functions.iter().map(function));
        let [imports, functions] =
            [&self.imports, &functions].map(|all| Vec::from_iter(all.iter().map(String::as_str)));
        language.file(&imports, &functions)
    }
}

/// How often each of the numbered words occurs.
fn counts(text: &str) -> BTreeMap<&str, usize> {
    let mut counts = BTreeMap::new();
    for word in text.split(|it: char| !it.is_alphanumeric()).filter(|word| word.starts_with('w')) {
        *counts.entry(word).or_default() += 1;
    }
    counts
}

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    vec((0..10u8, 0..12usize, 0..12usize), 1..4)
}

fn garbage() -> impl Strategy<Value = Vec<u8>> {
    let pieces: &[&[u8]] =
        &[b"\n", b"\n", b"{", b"}", b"class A", b"def f():", b"\"", b"/*", b"\xff", b"import a;", b" "];
    vec(proptest::sample::select(pieces), 0..30).prop_map(|pieces| pieces.concat())
}

fn config() -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn no_token_of_a_side_is_lost_or_doubled(language in 0..LANGUAGES.len(), ours in edits(), theirs in edits()) {
        let language = &LANGUAGES[language];
        let texts = [Model::new(), Model::new().edited(&ours, 100), Model::new().edited(&theirs, 200)]
            .map(|model| model.text(language));
        let texts = texts.each_ref().map(String::as_str);
        let [base, ours, theirs] = texts.map(counts);
        let mut expected = ours.clone();
        expected.extend(&theirs);
        expected.retain(|word, _| !base.contains_key(word) || (ours.contains_key(word) && theirs.contains_key(word)));

        let (by_default, by_syntax) = (merge(language.path, texts), merge_by_syntax(language.path, texts));
        for merged in [&by_default, &by_syntax] {
            let is_by_outline = merged.report.notes.iter().any(|note| matches!(note, Note::SettledByOutline { .. }));
            if let Some(text) = merged.text.as_ref().filter(|_| is_by_outline) {
                prop_assert_eq!(&counts(text), &expected, "{}", text);
            }
        }
        prop_assert!(by_default.text.is_none() || by_syntax.text.is_some());
    }

    #[test]
    fn garbage_merges_as_by_lines(language in 0..LANGUAGES.len(), parts in [garbage(), garbage(), garbage(), garbage()]) {
        let [a, b, c, d] = parts;
        // No language has a file that starts with a closing bracket.
        let texts = [[&a, &b], [&c, &b], [&a, &d]].map(|[first, last]| [&b")\n"[..], first, last].concat());
        let texts = texts.each_ref().map(Vec::as_slice);
        let (by_lines, _) = merge_bytes("plain", texts, |merge| merge);
        prop_assert_eq!(&merge_bytes(LANGUAGES[language].path, texts, |merge| merge).0, &by_lines);
        prop_assert_eq!(&merge_bytes(LANGUAGES[language].path, texts, by_syntax).0, &by_lines);
    }
}
