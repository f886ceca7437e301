//! Writing a value of a graph into another stream. Only its handles change, and code bases are left out.

use std::{collections::HashMap, sync::Arc};

use super::{Content, Descriptor, Foreign, Graph, Node, NodeId, Span};
use crate::serial::{FIRST_HANDLE, Writer, tag};

/// The handles that one stream has given to the nodes of each graph, by the graph's address. Each
/// graph is kept, so that its address is not used again.
#[derive(Default)]
pub(in crate::serial) struct Written(HashMap<usize, (Arc<Graph>, Handles)>);

type Handles = Vec<Option<u32>>;

/// What is still to be written. The last step is the next.
enum Step {
    Content(Content),
    Bytes(Span),
    Length(u32),
    Handle(NodeId),
    /// An enum's name, for which Java takes no reference.
    Name(NodeId),
    /// What is left of a container's members.
    Members(Span),
}

impl Writer<'_> {
    pub(in crate::serial) fn foreign(&mut self, foreign: &Foreign) {
        let Foreign { graph, content } = foreign;
        if graph.opaque_from.is_some() {
            // Its handles cannot be changed, so they are right only where none has been given yet.
            let is_first = self.new_handle() == FIRST_HANDLE;
            return self.out.extend(if is_first { foreign.graph_bytes() } else { &[tag::NULL] });
        }
        let address = Arc::as_ptr(graph).addr();
        let known = self.graphs.0.remove(&address).map(|(_, handles)| handles);
        let mut handles = known.unwrap_or_else(|| vec![None; graph.nodes.len()]);
        let mut steps = vec![Step::Content(*content)];
        while let Some(step) = steps.pop() {
            match step {
                Step::Content(Content::Null) => self.out.push(tag::NULL),
                Step::Content(Content::End) => self.out.push(tag::END),
                Step::Content(Content::Data(span)) => self.write_data(graph.slice(span)),
                Step::Content(Content::Primitive(kind, start)) => {
                    self.out.extend(graph.slice(Span::of(start, kind)));
                }
                Step::Content(Content::Node(id)) => match handles[id as usize] {
                    Some(handle) => self.reference(handle),
                    None => self.begin_node(graph, id, &mut steps),
                },
                Step::Bytes(span) | Step::Content(Content::External(span)) => {
                    self.out.extend(graph.slice(span))
                }
                Step::Length(length) => self.out.extend(length.to_be_bytes()),
                Step::Handle(id) => handles[id as usize] = Some(self.new_handle()),
                Step::Name(id) => self.begin_node(graph, id, &mut steps),
                Step::Members(Span { start, end }) if start < end => {
                    steps.push(Step::Members(Span { start: start + 1, end }));
                    steps.push(Step::Content(graph.members[start as usize].content));
                }
                Step::Members(_) => {}
            }
        }
        self.graphs.0.insert(address, (graph.clone(), handles));
    }

    /// Writes a node's first bytes, and leaves the rest of it as steps.
    fn begin_node(&mut self, graph: &Graph, id: NodeId, steps: &mut Vec<Step>) {
        let first_step = steps.len();
        let handle = Step::Handle(id);
        match &graph.nodes[id as usize] {
            Node::String(span) => {
                self.encoded_string(graph.slice(*span));
                steps.push(handle);
            }
            Node::Descriptor(descriptor) => {
                steps.extend([Step::Bytes(descriptor.head), handle]);
                after_head(descriptor, steps);
            }
            Node::Container { class, members } => {
                let is_array = graph.descriptor(*class).is_some_and(Descriptor::is_array);
                self.out.push(if is_array { tag::ARRAY } else { tag::OBJECT });
                steps.extend([node(*class), handle]);
                steps.extend(is_array.then_some(Step::Length(members.end - members.start)));
                steps.push(Step::Members(*members));
            }
            Node::Primitives { class, kind, bytes } => {
                let length = Step::Length((bytes.end - bytes.start) / kind.width() as u32);
                self.out.push(tag::ARRAY);
                steps.extend([node(*class), handle, length, Step::Bytes(*bytes)]);
            }
            Node::Enum { class, name } => {
                self.out.push(tag::ENUM);
                steps.extend([node(*class), handle, Step::Name(*name)]);
            }
            Node::Class(class) => {
                self.out.push(tag::CLASS_OBJECT);
                steps.extend([node(*class), handle]);
            }
        }
        steps[first_step..].reverse();
    }
}

fn after_head(descriptor: &Descriptor, steps: &mut Vec<Step>) {
    for field in &descriptor.fields {
        steps.push(Step::Bytes(field.head));
        steps.extend(field.signature.map(node));
    }
    let parent =
        descriptor.chain.iter().rev().nth(1).map_or(Content::Null, |id| Content::Node(*id));
    steps.extend([Content::Null, Content::End, parent].map(Step::Content));
}

fn node(id: NodeId) -> Step {
    Step::Content(Content::Node(id))
}
