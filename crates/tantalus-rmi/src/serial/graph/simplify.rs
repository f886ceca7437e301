//! A value of any classes, as a tree of the few that its reader knows.

use std::collections::HashMap;

use super::{Budget, Content, Item, Node, NodeId, decode};
use crate::serial::{Class, Error, Java, Kind, Object, collections};

/// What lies deeper is replaced by a note that says so.
const MAX_DEPTH: usize = 48;

/// Collections of the JDK that write their items after their fields.
const LISTS: [&str; 3] = [
    "java.util.ArrayDeque",
    "java.util.PriorityQueue",
    "java.util.concurrent.CopyOnWriteArrayList",
];
const MAPS: [&str; 2] = ["java.util.EnumMap", "java.util.IdentityHashMap"];
/// These end their items with a null, which none of them can hold.
const CONCURRENT_LISTS: [&str; 4] = [
    "java.util.concurrent.ConcurrentLinkedDeque",
    "java.util.concurrent.ConcurrentLinkedQueue",
    "java.util.concurrent.LinkedBlockingDeque",
    "java.util.concurrent.LinkedBlockingQueue",
];
const CONCURRENT_MAPS: [&str; 2] =
    ["java.util.concurrent.ConcurrentHashMap", "java.util.concurrent.ConcurrentSkipListMap"];
/// Classes that stand for one of their fields.
const WRAPPERS: [(&str, &str); 11] = [
    ("java.io.File", "path"),
    ("java.net.URI", "string"),
    ("java.util.Collections$SynchronizedCollection", "c"),
    ("java.util.Collections$SynchronizedMap", "m"),
    ("java.util.Collections$UnmodifiableCollection", "c"),
    ("java.util.EnumSet$SerializationProxy", "elements"),
    ("java.util.concurrent.CopyOnWriteArraySet", "al"),
    ("java.util.concurrent.atomic.AtomicInteger", "value"),
    ("java.util.concurrent.atomic.AtomicLong", "value"),
    ("java.util.concurrent.atomic.AtomicReference", "value"),
    ("java.util.concurrent.atomic.LongAdder$SerializationProxy", "value"),
];

struct Simplifier<'k> {
    known: &'k [&'k [&'static Class]],
    /// The containers that hold the value at hand.
    path: Vec<NodeId>,
    /// The objects that are done, with their weights and the depths that they were made for.
    done: HashMap<NodeId, (Java, usize, usize)>,
    budget: &'k Budget,
}

impl Item<'_> {
    /// The value with no cycles, and with objects of only the `known` classes and of
    /// [`collections::CLASSES`]. An enum or a class becomes its name, a subclass of a known class
    /// becomes that class, and any other object becomes a map of its fields.
    pub fn simplified(self, known: &[&[&'static Class]], budget: &Budget) -> Result<Java, Error> {
        Simplifier { known, path: Vec::new(), done: HashMap::new(), budget }.value(self)
    }
}

impl Simplifier<'_> {
    fn value(&mut self, item: Item<'_>) -> Result<Java, Error> {
        self.budget.spend(1)?;
        if let Some(primitive) = item.primitive() {
            return Ok(whole_character(primitive));
        }
        let (Content::Node(id), Some(node)) = (item.content, item.node()) else {
            return Ok(Java::Null);
        };
        let class = item.class_name().unwrap_or("proxy");
        match node {
            Node::String(_) => self.text(item.text().unwrap_or_default()),
            Node::Enum { name, .. } => self.value(item.with(Content::Node(*name))),
            Node::Class(class) => {
                let name = item.graph.descriptor(*class).and_then(|it| it.name.clone());
                self.text(name.unwrap_or_default())
            }
            Node::Descriptor(_) => Ok(Java::Null),
            Node::Primitives { kind, bytes, .. } => {
                let bytes = item.graph.slice(*bytes).chunks_exact(kind.width());
                self.budget.spend(bytes.len())?;
                self.budget.spend_bytes(class.len())?;
                let class = if *kind == Kind::Byte { "[B" } else { class };
                Ok(Java::array(class, bytes.map(|it| whole_character(decode(*kind, it)))))
            }
            // An exception with no cause has itself for one.
            Node::Container { .. } if self.path.last() == Some(&id) => Ok(Java::Null),
            Node::Container { .. } if self.path.contains(&id) => {
                self.text(format!("[Reference {class}]"))
            }
            Node::Container { .. } if self.path.len() == MAX_DEPTH => {
                self.text(format!("[Depth limit {class}]"))
            }
            Node::Container { .. } => self.shared(id, item),
        }
    }

    /// A container, which is made once however many refer to it, as the rows of a table do to their type.
    fn shared(&mut self, id: NodeId, item: Item<'_>) -> Result<Java, Error> {
        let depth = self.path.len();
        if let Some((java, weight, _)) = self.done.get(&id).filter(|done| depth <= done.2) {
            let (java, weight) = (java.clone(), *weight);
            return self.budget.spend(weight).map(|()| java);
        }
        let before = self.budget.spent();
        self.budget.spend_bytes(item.members().len())?;
        self.path.push(id);
        let java = self.container(item)?;
        self.path.pop();
        self.done.insert(id, (java.clone(), self.budget.spent() - before, depth));
        Ok(java)
    }

    fn container(&mut self, item: Item<'_>) -> Result<Java, Error> {
        if let Some(class) = item.class_name().filter(|name| name.starts_with('[')) {
            self.budget.spend_bytes(class.len())?;
            return Ok(Java::array(class, self.each(item.values())?));
        }
        for name in item.class_names() {
            let known = self.known.iter().copied().flatten().chain(collections::CLASSES);
            if let Some(class) = known.copied().find(|class| class.name == name) {
                return self.known_object(item, class);
            } else if let Some((_, field)) = WRAPPERS.iter().find(|(class, _)| *class == name) {
                return self.value(item.field(field));
            }
            let is_concurrent = CONCURRENT_LISTS.contains(&name) || CONCURRENT_MAPS.contains(&name);
            let items = item.values().filter(|it| !(is_concurrent && it.is_null()));
            if LISTS.contains(&name) || CONCURRENT_LISTS.contains(&name) {
                return Ok(collections::list(&collections::ARRAY_LIST, self.each(items)?));
            } else if MAPS.contains(&name) || CONCURRENT_MAPS.contains(&name) {
                let items = self.each(items)?;
                let pairs = items.as_chunks().0.iter().cloned().map(|[key, value]| (key, value));
                return Ok(collections::map(pairs.collect()));
            }
        }
        let mut fields = Vec::new();
        for (name, value) in item.fields() {
            fields.push((self.text(name.into())?, self.value(value)?));
        }
        Ok(collections::map(fields))
    }

    /// Only what `class` and its superclasses wrote.
    fn known_object(&mut self, item: Item<'_>, class: &'static Class) -> Result<Java, Error> {
        let mut object = Object::new(class);
        for (name, value) in &mut object.fields {
            *value = self.value(item.field(name))?;
        }
        let chain = class.class_chain();
        for member in item.members().iter().filter(|member| member.field.is_none()) {
            let writer = item.graph.descriptor(member.class).and_then(|it| it.name.as_deref());
            object = match member.content {
                _ if !chain.iter().any(|class| Some(class.name) == writer) => object,
                Content::End => object,
                Content::Data(span) | Content::External(span) => {
                    self.budget.spend_bytes(span.range().len())?;
                    object.with_data(item.graph.slice(span))
                }
                content => object.with_values([self.value(item.with(content))?]),
            };
        }
        Ok(object.into())
    }

    fn each<'a>(&mut self, items: impl Iterator<Item = Item<'a>>) -> Result<Vec<Java>, Error> {
        items.map(|item| self.value(item)).collect()
    }

    fn text(&mut self, text: String) -> Result<Java, Error> {
        self.budget.spend_bytes(text.len()).map(|()| text.into())
    }
}

/// Half of a surrogate pair is no character.
fn whole_character(primitive: Java) -> Java {
    match primitive {
        Java::Char(0xD800..0xE000) => Java::Char(0xFFFD),
        other => other,
    }
}
