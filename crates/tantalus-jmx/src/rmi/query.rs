//! The queries that `javax.management.Query` builds. They are worked out here, and never sent to a JVM, so
//! that each attribute that they look at is read under the ACLs.

pub(super) mod read;
mod scalar;

use std::{
    cmp::Ordering,
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use scalar::{Operator, Scalar};
use tantalus_policy::ObjectName;
use tantalus_runtime::Effect;

use crate::{JmxError, MBean, MBeanServer};

pub(super) enum Query {
    Name(ObjectName),
    And(Box<[Query; 2]>),
    Or(Box<[Query; 2]>),
    Not(Box<Query>),
    /// It holds if the two compare in one of these ways.
    Compare(&'static [Ordering], [Term; 2]),
    /// A value, and its lower and upper bound.
    Between([Term; 3]),
    In(Term, Vec<Term>),
    /// A string, and a pattern with `*`, `?` and `[a-z]`.
    Match(Term, regex_automata::meta::Regex),
    InstanceOf(String),
}

pub(super) enum Term {
    Constant(Scalar),
    /// An attribute, and the class that its MBean must have, if any.
    Attribute(String, Option<String>),
    Class,
    Arithmetic(Operator, Box<[Term; 2]>),
}

/// What is known of one MBean.
struct Facts<'a> {
    mbean: &'a MBean,
    values: HashMap<&'a str, Scalar>,
    classes: Vec<&'a str>,
}

/// What a query looks at.
#[derive(Default)]
struct Needs<'a> {
    attributes: BTreeSet<&'a str>,
    classes: BTreeSet<&'a str>,
}

impl Query {
    /// Those of `mbeans` for which it holds. As in Java, an MBean is left out if an attribute that decides
    /// cannot be read, or has the wrong type, so a refused attribute tells nothing.
    pub(super) async fn select(
        &self,
        server: &MBeanServer,
        mbeans: &[Arc<MBean>],
    ) -> Result<Vec<Arc<MBean>>, JmxError> {
        let mut needs = Needs::default();
        self.add_needs(&mut needs);
        let mut all: Vec<_> = mbeans.iter().map(|mbean| Facts::of(mbean)).collect();
        let (mut places, mut wanted) = (Vec::new(), Vec::new());
        for (place, mbean) in mbeans.iter().enumerate() {
            for &name in &needs.attributes {
                if mbean.find_attribute(name).is_ok_and(|it| it.getter().effect == Effect::Reads) {
                    places.push(place);
                    wanted.push((&**mbean, name));
                }
            }
            for &class in &needs.classes {
                match super::info::is_instance_of(server, mbean, class).await {
                    Ok(true) => all[place].classes.push(class),
                    Err(error) if ends_the_request(&error) => return Err(error),
                    _ => {}
                }
            }
        }
        let outcomes = server.get_each(&wanted).await;
        for ((place, (_, name)), outcome) in places.into_iter().zip(wanted).zip(outcomes) {
            match outcome {
                Ok(value) => all[place].values.extend(Scalar::of(&value).map(|it| (name, it))),
                Err(error) if ends_the_request(&error) => return Err(error),
                Err(_) => {}
            }
        }
        let mut chosen = Vec::new();
        for (mbean, facts) in mbeans.iter().zip(all) {
            chosen.extend((self.holds(&facts) == Some(true)).then(|| mbean.clone()));
            tokio::task::yield_now().await;
        }
        Ok(chosen)
    }

    fn add_needs<'a>(&'a self, needs: &mut Needs<'a>) {
        match self {
            Self::Name(_) => {}
            Self::And(both) | Self::Or(both) => both.iter().for_each(|it| it.add_needs(needs)),
            Self::Not(query) => query.add_needs(needs),
            Self::Compare(_, terms) => terms.iter().for_each(|it| it.add_needs(needs)),
            Self::Between(terms) => terms.iter().for_each(|it| it.add_needs(needs)),
            Self::In(term, terms) => terms.iter().chain([term]).for_each(|it| it.add_needs(needs)),
            Self::Match(term, _) => term.add_needs(needs),
            Self::InstanceOf(class) => drop(needs.classes.insert(class)),
        }
    }

    /// `None` where Java would throw.
    fn holds(&self, facts: &Facts<'_>) -> Option<bool> {
        Some(match self {
            Self::Name(pattern) => pattern.matches(facts.mbean.name()),
            Self::And(both) => both[0].holds(facts)? && both[1].holds(facts)?,
            Self::Or(both) => both[0].holds(facts)? || both[1].holds(facts)?,
            Self::Not(query) => !query.holds(facts)?,
            Self::Compare(ways, [left, right]) => {
                let order = left.value(facts)?.compare(&right.value(facts)?)?;
                order.is_some_and(|order| ways.contains(&order))
            }
            Self::Between([value, low, high]) => {
                let value = value.value(facts)?;
                let (low, high) =
                    (value.compare(&low.value(facts)?)?, value.compare(&high.value(facts)?)?);
                low.is_some_and(Ordering::is_ge) && high.is_some_and(Ordering::is_le)
            }
            Self::In(value, listed) => {
                let value = value.value(facts)?;
                let value = value.fraction().map_or(value, Scalar::Fraction);
                let is_equal = |term: &Term| {
                    Some(value.compare(&term.value(facts)?)? == Some(Ordering::Equal))
                };
                listed
                    .iter()
                    .map(is_equal)
                    .find(|found| *found != Some(false))
                    .unwrap_or(Some(false))?
            }
            Self::Match(term, pattern) => {
                matches!(term.value(facts)?, Scalar::Text(text) if pattern.is_match(&text))
            }
            Self::InstanceOf(class) => facts.classes.contains(&class.as_str()),
        })
    }
}

impl Term {
    fn add_needs<'a>(&'a self, needs: &mut Needs<'a>) {
        match self {
            Self::Attribute(name, _) => drop(needs.attributes.insert(name)),
            Self::Arithmetic(_, both) => both.iter().for_each(|it| it.add_needs(needs)),
            Self::Constant(_) | Self::Class => {}
        }
    }

    fn value(&self, facts: &Facts<'_>) -> Option<Scalar> {
        match self {
            Self::Constant(value) => Some(value.clone()),
            Self::Attribute(_, Some(class)) if class != facts.mbean.class_name() => None,
            Self::Attribute(name, _) => facts.values.get(name.as_str()).cloned(),
            Self::Class => Some(Scalar::Text(facts.mbean.class_name().into())),
            Self::Arithmetic(operator, both) => {
                operator.apply(both[0].value(facts)?, &both[1].value(facts)?)
            }
        }
    }
}

impl<'a> Facts<'a> {
    fn of(mbean: &'a MBean) -> Self {
        Self { mbean, values: HashMap::new(), classes: Vec::new() }
    }
}

fn ends_the_request(error: &JmxError) -> bool {
    matches!(error, JmxError::Unreachable(_) | JmxError::LoggedOut | JmxError::NoSuchJvm(_))
}
