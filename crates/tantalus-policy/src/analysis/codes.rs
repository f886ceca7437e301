//! The kinds of finding that [`Analysis::lint`](super::Analysis::lint) reports.

/// Defines a static [`Code`](crate::analysis::Code) for each line, and `ALL`, the list of them.
#[doc(hidden)]
#[macro_export]
macro_rules! lint_codes {
    ($($code:ident = $name:literal, $severity:ident, $summary:literal;)*) => {
        $(
            #[doc = $summary]
            pub static $code: $crate::analysis::Code =
                $crate::analysis::Code::new($name, $crate::analysis::Severity::$severity, $summary);
        )*
        /// Every code in this module.
        pub static ALL: &[&$crate::analysis::Code] = &[$(&$code),*];
    };
}

lint_codes! {
    MALFORMED_RULE = "malformed-rule", Error, "A rule's key is in none of the forms that a rule can have.";
    BAD_REGEX = "bad-regex", Error, "A regex does not compile.";
    KARAF_MISREADS = "karaf-misreads", Warning, "Karaf reads a rule differently from how it looks.";
    KARAF_IGNORES = "karaf-ignores", Warning, "A rule matches names by a regex, which Karaf does not do.";
    SPLIT_KEY = "split-key", Warning, "A space or a colon ends a rule's key early, and the rest is read as roles.";
    NEVER_MATCHES = "never-matches", Warning, "No request can match a rule.";
    UNUSED_FILE = "unused-file", Warning, "An ACL file applies to nothing.";
    SHADOWED_RULE = "shadowed-rule", Warning, "Another rule leaves this one with no effect.";
    DUPLICATE_RULE = "duplicate-rule", Warning, "A key is written twice in one file, and only one counts.";
    TIED_RULES = "tied-rules", Warning, "Two rules rank the same, and Karaf picks one by the order of a hash table.";
    OPEN_TO_ALL = "open-to-all", Warning, "A rule opens every operation to every user.";
    LITERAL_STAR = "literal-star", Warning, "A command ACL names the role *, which there does not mean anyone.";
}
