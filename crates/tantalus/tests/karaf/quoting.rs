//! Whatever a user types reaches the command as those very words.

use proptest::{
    collection::vec, prelude::*, sample::select, strategy::ValueTree, test_runner::TestRunner,
};

use crate::fixture::{Guarded, quoted};

const LINES: usize = 60;

/// What means something to Gogo, or to the parser that Karaf runs before it.
const PIECES: &[&str] = &[
    "'",
    "\"",
    "\\",
    "\\\\",
    "`",
    "$",
    "$x",
    "${karaf.home}",
    "$(echo a)",
    "$'",
    "%(1+2)",
    "{",
    "}",
    "{a,b}",
    "{1..3}",
    "(",
    ")",
    "[",
    "]",
    "<",
    ">",
    "<<EOF",
    "2>&1",
    ";",
    "|",
    "||",
    "&",
    "&&",
    "=",
    " = ",
    "#",
    "//",
    "/*",
    "*",
    "?",
    "~",
    "!",
    " ",
    "\t",
    "\n",
    "\r",
    "\\u0041",
    "\\n",
    "\\u",
    "null",
    "true",
    "05",
    "1e3",
    "-f",
    "--",
    "a",
    "é",
    "😀",
    "\u{1}",
    "\u{7F}",
    "\u{85}",
    "\u{2028}",
];

impl Guarded {
    pub(crate) fn karaf_receives_exactly_the_arguments_that_were_typed(&self) {
        let word = prop_oneof![4 => vec(select(PIECES), 0..5).prop_map(|it| it.concat()), 1 => "[^\0]{0,6}"];
        let mut runner = TestRunner::deterministic();
        for _ in 0..LINES {
            let mut words = vec(&word, 1..25).new_tree(&mut runner).unwrap().current();
            // Options end at the first argument.
            words.insert(0, "first".into());
            let typed: Vec<_> = words.iter().map(|word| quoted(word)).collect();
            let units =
                |word: &String| word.encode_utf16().map(|it| format!(" {it}")).collect::<String>();
            let expected: String =
                words.iter().map(|word| format!("text{}\n", units(word))).collect();
            let received = self.on("viewer", &format!("probe:args {}", typed.join(" ")));
            assert_eq!(received.out, expected, "{words:?}\n{}", received.err);

            // The commands of an edit go as one line, so a word must not reach into the next.
            if let [_, one, two, ..] = &typed[..] {
                let edit =
                    format!("config:edit scratch; property-set a {one}; property-set b {two}");
                let last =
                    self.on("admin", &format!("{edit}; property-set c 'the end;'; property-get c"));
                assert_eq!(last.out, "the end;\n", "{one} {two}\n{}", last.err);
            }
        }
    }
}
