//! Which attributes of which MBeans a `read` is about.

use std::{collections::HashMap, sync::Arc};

use tantalus_policy::ObjectName;

use crate::{
    JmxError, MBean, MBeanServer,
    jolokia::{Options, path, request::Attributes},
    server::{Asked, Wanted},
};

pub(in crate::jolokia) struct Plan {
    pub(super) layout: Layout,
    /// How many MBeans it reads.
    pub(super) mbeans: usize,
    /// The attributes that it names and that its MBean lacks.
    pub(super) missing: Vec<(String, JmxError)>,
    pub(super) path: Vec<String>,
    pub(super) options: Options,
    pub(super) is_of_a_jvm: bool,
    /// The first part of a pattern's path picks among the MBeans.
    is_of_a_pattern: bool,
}

/// What the answer's value is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// One attribute's value.
    Value,
    /// A map of the attributes that were named. Each must exist.
    Named,
    /// A map of those attributes that can be read.
    Found,
    /// Such a map for each MBean.
    ByMBean,
}

impl Plan {
    pub(in crate::jolokia) async fn make(
        server: &MBeanServer,
        name: ObjectName,
        attributes: &Attributes<'_>,
        path: Vec<String>,
        options: Options,
    ) -> Result<(Self, Asked), JmxError> {
        let names = attributes.names();
        let is_of_a_pattern = name.is_pattern();
        let mut missing = Vec::new();
        let (layout, wanted) = if is_of_a_pattern {
            let mut wanted = matching(server, &name, attributes).await?;
            match path.first().filter(|first| *first != "*") {
                None => (Layout::ByMBean, wanted),
                Some(one) => {
                    wanted.retain(|it| options.spell(it.mbean.name()) == one);
                    wanted.first().ok_or_else(|| path::leads_nowhere(&path))?;
                    (Layout::Found, wanted)
                }
            }
        } else {
            let mbean = MBean::clone(&*server.describe_with(&name, names).await?);
            let mut named = Vec::new();
            for &name in names {
                match mbean.place_of_attribute(name) {
                    Ok(place) => named.push(place),
                    Err(error) => missing.push((name.into(), error)),
                }
            }
            let (layout, places) = match attributes {
                Attributes::All => (Layout::Found, readable(&mbean, attributes)),
                Attributes::One(_) => (Layout::Value, named.into()),
                Attributes::Several(_) => (Layout::Named, named.into()),
            };
            (layout, vec![Wanted { mbean, places }])
        };
        let (mbeans, is_of_a_jvm) = (wanted.len(), server.is_of_a_jvm());
        let plan = Self { layout, mbeans, missing, path, options, is_of_a_jvm, is_of_a_pattern };
        Ok((plan, Asked { name, attributes: names.join(","), wanted }))
    }

    pub(super) fn path_within_mbean(&self) -> &[String] {
        self.path.get(usize::from(self.is_of_a_pattern)..).unwrap_or_default()
    }
}

async fn matching(
    server: &MBeanServer,
    pattern: &ObjectName,
    attributes: &Attributes<'_>,
) -> Result<Vec<Wanted>, JmxError> {
    let mbeans = server.describe_all(pattern).await?;
    let (mut by_shape, mut wanted) = (HashMap::new(), Vec::new());
    for mbean in &mbeans {
        let places = by_shape.entry(Arc::as_ptr(mbean.shape()));
        let places = places.or_insert_with(|| readable(mbean, attributes));
        if !places.is_empty() {
            wanted.push(Wanted { mbean: MBean::clone(mbean), places: places.clone() });
        }
    }
    if mbeans.is_empty() {
        Err(JmxError::NoSuchMBean(pattern.clone()))
    } else if wanted.is_empty() {
        Err(JmxError::Invalid(format!("No matching attributes found on MBeans {pattern}")))
    } else {
        Ok(wanted)
    }
}

fn readable(mbean: &MBean, attributes: &Attributes<'_>) -> Arc<[usize]> {
    let all = mbean.attributes().iter().enumerate();
    let included = all.filter(|(_, it)| !it.is_write_only && attributes.include(it.name()));
    included.map(|(place, _)| place).collect()
}
