//! Jolokia's processing parameters, from the query and from a request's `config`.

use percent_encoding::percent_decode_str;
use tantalus_policy::ObjectName;

use super::{Fault, longs};
use crate::{Operation, Value};

/// A limit of 0 is none.
#[derive(Clone, Default)]
pub(super) struct Options {
    pub(super) max_depth: usize,
    max_collection_size: usize,
    max_objects: usize,
    pub(super) ignore_errors: bool,
    registered_order: bool,
    longs_as_text: bool,
    pub(super) leaves_out_request: bool,
    pub(super) list_interfaces: bool,
    pub(super) open_types: bool,
    /// A GET request's path, for clients whose proxies would mangle it.
    pub(super) path: Option<String>,
}

impl Options {
    pub(super) fn of_query(query: &str) -> Result<Self, Fault> {
        let decode = |text: &str| {
            percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()
        };
        let mut options = Self::default();
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            options.set(&decode(key), &decode(value))?;
        }
        Ok(options)
    }

    pub(super) fn with(&self, config: &Value) -> Result<Self, Fault> {
        let mut options = self.clone();
        for (key, value) in config.entries().filter(|(_, it)| **it != Value::Null) {
            options.set(key, &value.to_string())?;
        }
        Ok(options)
    }

    pub(super) fn spell<'a>(&self, name: &'a ObjectName) -> &'a str {
        if self.registered_order { name.as_str() } else { name.canonical() }
    }

    /// The `value` that `operation` returned, in the plain form that paths and limits apply to.
    pub(super) fn result_of(&self, operation: &Operation, value: Value) -> Value {
        let mut value = value.plain();
        if self.longs_as_text {
            longs::to_text(&mut value, operation);
        }
        value
    }

    /// Cuts a value down to the limits, as an agent does.
    pub(super) fn limit(&self, mut value: Value) -> Value {
        self.cut(&mut value, 0, &mut 0);
        value
    }

    /// The same for a part of one, which lies at `depth` and after so many `objects`.
    pub(super) fn cut(&self, value: &mut Value, depth: usize, objects: &mut usize) {
        let is_past = |count, limit| limit != 0 && count > limit;
        *objects += 1;
        if is_past(*objects, self.max_objects) {
            *value = "[Object limit exceeded]".into();
        } else if is_past(depth + 1, self.max_depth)
            && matches!(value, Value::List(_) | Value::Map(_))
        {
            *value = value.to_string().into();
        } else if let Value::List(items) = value {
            if is_past(items.len(), self.max_collection_size) {
                items.truncate(self.max_collection_size);
            }
            items.iter_mut().for_each(|item| self.cut(item, depth + 1, objects));
        } else if let Value::Map(entries) = value {
            entries.values_mut().for_each(|item| self.cut(item, depth + 1, objects));
        }
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), Fault> {
        let invalid = || Fault::invalid(format!("Invalid value of {key} parameter"));
        let number = || {
            value.trim().parse::<i64>().map(|n| n.try_into().unwrap_or(0)).map_err(|_| invalid())
        };
        let switch = || match value.trim().to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(invalid()),
        };
        match key {
            "maxDepth" => self.max_depth = number()?,
            "maxCollectionSize" => self.max_collection_size = number()?,
            "maxObjects" => self.max_objects = number()?,
            "ignoreErrors" => self.ignore_errors = switch()?,
            "canonicalNaming" => self.registered_order = !switch()?,
            "includeRequest" => self.leaves_out_request = !switch()?,
            "listInterfaces" => self.list_interfaces = switch()?,
            "openTypes" => self.open_types = switch()?,
            "serializeLong" => {
                self.longs_as_text = match value.trim() {
                    "string" => true,
                    "number" => false,
                    _ => return Err(invalid()),
                };
            }
            "p" => self.path = Some(value.into()),
            "callback" => return Err(Fault::refused("JSONP is not served")),
            _ => {}
        }
        Ok(())
    }
}
