//! A query, from the objects that Java makes of one.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use regex_automata::meta::Regex;
use tantalus_rmi::serial::{Class, Field, Java, Object};

use super::{Operator, Query, Scalar, Term};
use crate::{
    Value,
    java::{classes::A_STRING, values::from_java},
};

pub(in crate::rmi) static CLASSES: &[&Class] = &[
    &AND,
    &OR,
    &NOT,
    &COMPARE,
    &BETWEEN,
    &IN,
    &MATCH,
    &INSTANCE_OF,
    &ATTRIBUTE,
    &QUALIFIED,
    &CLASS,
    &STRING,
    &NUMBER,
    &BOOLEAN,
    &ARITHMETIC,
];

/// How many parts a query may have. Each is worked out for every MBean.
const MAX_PARTS: usize = 1000;
/// How many of them may be costly: a pattern, or a class, which takes a call to the JVM.
const MAX_COSTLY_PARTS: usize = 16;
const MAX_TEXT_BYTES: usize = 512;

/// The error says what a query may be.
pub(in crate::rmi) fn query(java: &Java) -> Result<Query, String> {
    Parser { parts_left: MAX_PARTS, costly_parts_left: MAX_COSTLY_PARTS }.query(java).ok_or_else(|| {
        format!(
            "The query is malformed or too large. It may have {MAX_PARTS} parts, of which \
             {MAX_COSTLY_PARTS} may match a pattern or a class, and strings of {MAX_TEXT_BYTES} bytes"
        )
    })
}

struct Parser {
    parts_left: usize,
    costly_parts_left: usize,
}

impl Parser {
    fn query(&mut self, java: &Java) -> Option<Query> {
        let object = self.part(java)?;
        let is = |class| object.class().is(class);
        let [first, second, third] = ["exp1", "exp2", "exp3"].map(|field| object.get(field));
        if is(&MATCH) || is(&INSTANCE_OF) {
            self.costly_parts_left = self.costly_parts_left.checked_sub(1)?;
        }
        Some(if is(&AND) {
            Query::And(Box::new([self.query(first)?, self.query(second)?]))
        } else if is(&OR) {
            Query::Or(Box::new([self.query(first)?, self.query(second)?]))
        } else if is(&NOT) {
            Query::Not(Box::new(self.query(object.get("exp"))?))
        } else if is(&COMPARE) {
            const WAYS: [&[Ordering]; 5] =
                [&[Greater], &[Less], &[Greater, Equal], &[Less, Equal], &[Equal]];
            Query::Compare(
                numbered(object, "relOp", &WAYS)?,
                [self.term(first)?, self.term(second)?],
            )
        } else if is(&BETWEEN) {
            Query::Between([self.term(first)?, self.term(second)?, self.term(third)?])
        } else if is(&IN) {
            let listed = object.get("valueList").as_array().unwrap_or_default();
            let listed = listed.iter().map(|term| self.term(term)).collect::<Option<_>>()?;
            Query::In(self.term(object.get("val"))?, listed)
        } else if is(&MATCH) {
            let subject =
                Some(object.get("exp")).filter(|it| it.as_instance(&ATTRIBUTE).is_some())?;
            Query::Match(self.term(subject)?, pattern(object.get("pattern").as_str()?)?)
        } else if is(&INSTANCE_OF) {
            let class = object.get("classNameValue").as_instance(&STRING)?;
            Query::InstanceOf(class.get("val").as_str()?.into())
        } else if let Ok(Value::Name(name)) = from_java(java) {
            Query::Name(name)
        } else {
            return None;
        })
    }

    fn term(&mut self, java: &Java) -> Option<Term> {
        let object = self.part(java)?;
        let is = |class| object.class().is(class);
        Some(if is(&CLASS) {
            Term::Class
        } else if is(&ATTRIBUTE) {
            let class = object.get("className").as_str().map(Into::into);
            Term::Attribute(object.get("attr").as_str()?.into(), class)
        } else if is(&ARITHMETIC) {
            let operators = [Operator::Plus, Operator::Minus, Operator::Times, Operator::Divide];
            let both = [self.term(object.get("exp1"))?, self.term(object.get("exp2"))?];
            Term::Arithmetic(numbered(object, "op", &operators)?, Box::new(both))
        } else {
            Term::Constant(Scalar::of(&from_java(object.get("val")).ok()?)?)
        })
    }

    fn part<'a>(&mut self, java: &'a Java) -> Option<&'a Object> {
        self.parts_left = self.parts_left.checked_sub(1)?;
        let Java::Object(object) = java else { return None };
        let texts = ["val", "pattern"].map(|field| object.get(field).as_str().unwrap_or_default());
        texts.iter().all(|text| text.len() <= MAX_TEXT_BYTES).then_some(object)
    }
}

fn numbered<T: Copy>(object: &Object, field: &str, choices: &[T]) -> Option<T> {
    let Java::Int(number) = *object.get(field) else { return None };
    choices.get(usize::try_from(number).ok()?).copied()
}

/// ```text
/// pattern = ("*" | "?" | "[" ["!"] (character ["-" character])+ "]" | ["\"] character)*
/// ```
fn pattern(glob: &str) -> Option<Regex> {
    let literal = |c: char| format!(r"\x{{{:X}}}", u32::from(c));
    let (mut regex, mut rest) = (String::from("(?s)^"), glob.chars().peekable());
    while let Some(c) = rest.next() {
        match c {
            '*' => regex += ".*",
            '?' => regex += ".",
            '\\' => regex += &literal(rest.next().unwrap_or(c)),
            '[' => {
                regex += if rest.next_if_eq(&'!').is_some() { "[^" } else { "[" };
                while let Some(c) = Some(rest.next()?).filter(|c| *c != ']') {
                    regex += &if c == '-' { c.into() } else { literal(c) };
                }
                regex += "]";
            }
            _ => regex += &literal(c),
        }
    }
    let limits = Regex::config().nfa_size_limit(Some(64 << 10)).hybrid(false).dfa(false);
    Regex::builder().configure(limits).build(&(regex + "$")).ok()
}

const A_QUERY: &str = "Ljavax/management/QueryExp;";
const A_TERM: &str = "Ljavax/management/ValueExp;";
const TWO_QUERIES: &[Field] = &[("exp1", A_QUERY), ("exp2", A_QUERY)];

const fn part(name: &'static str, uid: i64, fields: &'static [Field]) -> Class {
    static BASE: Class = Class::new("javax.management.QueryEval", 2675899265640874796, &[]);
    Class::new(name, uid, fields).extends(&BASE)
}

static AND: Class = part("javax.management.AndQueryExp", -1081892073854801359, TWO_QUERIES);
static OR: Class = part("javax.management.OrQueryExp", 2962973084421716523, TWO_QUERIES);
static NOT: Class = part("javax.management.NotQueryExp", 5269643775896723397, &[("exp", A_QUERY)]);
static COMPARE: Class = part(
    "javax.management.BinaryRelQueryExp",
    -5690656271650491000,
    &[("relOp", "I"), ("exp1", A_TERM), ("exp2", A_TERM)],
);
static BETWEEN: Class = part(
    "javax.management.BetweenQueryExp",
    -2933597532866307444,
    &[("exp1", A_TERM), ("exp2", A_TERM), ("exp3", A_TERM)],
);
static IN: Class = part(
    "javax.management.InQueryExp",
    -5801329450358952434,
    &[("val", A_TERM), ("valueList", "[Ljavax/management/ValueExp;")],
);
static MATCH: Class = part(
    "javax.management.MatchQueryExp",
    -7156603696948215014,
    &[("exp", "Ljavax/management/AttributeValueExp;"), ("pattern", A_STRING)],
);
static INSTANCE_OF: Class = part(
    "javax.management.InstanceOfQueryExp",
    -1081892073854801359,
    &[("classNameValue", "Ljavax/management/StringValueExp;")],
);
static ATTRIBUTE: Class =
    Class::new("javax.management.AttributeValueExp", -7768025046539163385, &[("attr", A_STRING)]);
static QUALIFIED: Class = Class::new(
    "javax.management.QualifiedAttributeValueExp",
    8832517277410933254,
    &[("className", A_STRING)],
)
.extends(&ATTRIBUTE);
static CLASS: Class = Class::new(
    "javax.management.ClassAttributeValueExp",
    -1081892073854801359,
    &[("attr", A_STRING)],
)
.extends(&ATTRIBUTE);
static STRING: Class =
    Class::new("javax.management.StringValueExp", -3256390509806284044, &[("val", A_STRING)]);
static NUMBER: Class = part(
    "javax.management.NumericValueExp",
    -4679739485102359104,
    &[("val", "Ljava/lang/Number;")],
)
.with_extra();
static BOOLEAN: Class =
    part("javax.management.BooleanValueExp", 7754922052666594581, &[("val", "Z")]);
static ARITHMETIC: Class = part(
    "javax.management.BinaryOpValueExp",
    1216286847881456786,
    &[("op", "I"), ("exp1", A_TERM), ("exp2", A_TERM)],
);
