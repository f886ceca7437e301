//! Open types: records and tables that describe themselves, so that a client needs no class.

use std::sync::Arc;

use super::{Type, Typed, Value};

/// The type of one item of a [`Composite`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum OpenType {
    /// A primitive, a string, an `ObjectName`, or an array of those.
    Plain(Type),
    /// A record.
    Composite(CompositeType),
    /// A table.
    Tabular(TabularType),
    /// An array of records, of tables, or of such arrays.
    #[doc(hidden)]
    Array(Box<OpenType>),
}

/// The items of a kind of record.
///
/// ```
/// use tantalus_jmx::{CompositeType, OpenType, Tabular, TabularType};
///
/// let order = CompositeType::new("Order", "One order")
///     .with("Id", "Its number", OpenType::of::<i64>())
///     .with("Customer", "Who placed it", OpenType::of::<String>());
/// let orders = TabularType::new("Orders", "Every order", order, &["Id"]);
/// let table = Tabular::new(&orders, [[7_i64.into(), "Ada".into()]]);
/// assert_eq!(table.rows()[0].get("Customer"), Some(&"Ada".into()));
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CompositeType {
    pub(crate) name: Arc<str>,
    pub(crate) description: Arc<str>,
    pub(crate) items: Arc<Vec<Item>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Item {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) kind: OpenType,
}

/// The rows of a kind of table, and the items that tell them apart.
#[derive(Clone, Debug, PartialEq)]
pub struct TabularType {
    pub(crate) name: Arc<str>,
    pub(crate) description: Arc<str>,
    pub(crate) row: CompositeType,
    pub(crate) index: Arc<[String]>,
}

/// A record: Java's `CompositeData`.
#[derive(Clone, Debug, PartialEq)]
pub struct Composite {
    /// Behind a pointer, as a table's is, since every `Value` is as large as its largest variant.
    pub(crate) kind: Arc<CompositeType>,
    values: Vec<Value>,
}

/// A table: Java's `TabularData`.
#[derive(Clone, Debug, PartialEq)]
pub struct Tabular {
    pub(crate) kind: Arc<TabularType>,
    rows: Vec<Composite>,
}

impl OpenType {
    /// The type of a number, `bool`, `char`, `String` or `ObjectName`, or of a `Vec` of them.
    pub fn of<T: Typed>() -> Self {
        Self::Plain(T::java_type().boxed())
    }

    /// The class of its values.
    pub(crate) fn class(&self) -> Type {
        match self {
            Self::Plain(class) => class.clone(),
            Self::Composite(_) => Type::named(Type::COMPOSITE),
            Self::Tabular(_) => Type::named(Type::TABULAR),
            Self::Array(element) => element.class().array(),
        }
    }

    /// The type of an array of these.
    pub(crate) fn array(self) -> Self {
        match self {
            Self::Plain(class) => Self::Plain(class.array()),
            other => Self::Array(Box::new(other)),
        }
    }
}

impl CompositeType {
    /// A kind of record, with no items yet.
    pub fn new(name: &str, description: &str) -> Self {
        Self { name: name.into(), description: description.into(), items: Arc::default() }
    }

    /// Adds an item.
    #[must_use]
    pub fn with(mut self, name: &str, description: &str, kind: OpenType) -> Self {
        let item = Item { name: name.into(), description: description.into(), kind };
        Arc::make_mut(&mut self.items).push(item);
        self
    }
}

impl TabularType {
    /// A kind of table, whose rows differ in the items that `index` names.
    pub fn new(name: &str, description: &str, row: CompositeType, index: &[&str]) -> Self {
        let index = index.iter().map(|&item| item.into()).collect();
        Self { name: name.into(), description: description.into(), row, index }
    }
}

impl Composite {
    /// A record with a value for each item, in the order of its type. One left out is null.
    pub fn new(kind: &CompositeType, values: impl IntoIterator<Item = Value>) -> Self {
        Self::of(Arc::new(kind.clone()), values)
    }

    /// Each item's name and value.
    pub fn items(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.kind.items.iter().map(|item| item.name.as_str()).zip(&self.values)
    }

    /// One item's value.
    pub fn get(&self, item: &str) -> Option<&Value> {
        self.items().find(|(name, _)| *name == item).map(|(_, value)| value)
    }

    fn of(kind: Arc<CompositeType>, values: impl IntoIterator<Item = Value>) -> Self {
        let values = values.into_iter().chain(std::iter::repeat(Value::Null));
        Self { values: values.take(kind.items.len()).collect(), kind }
    }
}

impl Tabular {
    /// A table, with each row's values given as for [`Composite::new`].
    pub fn new(
        kind: &TabularType,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = Value>>,
    ) -> Self {
        let row = Arc::new(kind.row.clone());
        let rows = rows.into_iter().map(|values| Composite::of(row.clone(), values));
        Self { kind: Arc::new(kind.clone()), rows: rows.collect() }
    }

    /// The rows.
    pub fn rows(&self) -> &[Composite] {
        &self.rows
    }

    /// The values that tell `row` from the others.
    pub(crate) fn key<'a>(&'a self, row: &'a Composite) -> impl Iterator<Item = &'a Value> {
        self.kind.index.iter().map(|item| row.get(item).unwrap_or(&Value::Null))
    }
}
