//! JMX as Java serializes it, for the RMI door and for RMI targets alike.

#![cfg_attr(
    not(all(feature = "gateway", feature = "rmi")),
    allow(dead_code, reason = "each of the two uses a part")
)]

pub(crate) mod classes;
pub(crate) mod methods;
pub(crate) mod open_types;
pub(crate) mod scalars;
mod times;
pub(crate) mod typed;
pub(crate) mod values;
