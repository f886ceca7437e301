//! The methods of `RMIServer` and `RMIConnection`, by the hashes that their stubs send.

use tantalus_rmi::{
    Method,
    serial::{Error, Kind},
};

pub(crate) const GET_VERSION: Method = Method::Hashed(-8081107751519807347);
pub(crate) const NEW_CLIENT: Method = Method::Hashed(-1089742558549201240);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ConnectionMethod {
    AddListeners,
    AddMBeanAsListener,
    Close,
    CreateMBean,
    FetchNotifications,
    GetAttribute,
    GetAttributes,
    GetConnectionId,
    GetDefaultDomain,
    GetDomains,
    GetMBeanCount,
    GetMBeanInfo,
    GetObjectInstance,
    Invoke,
    IsInstanceOf,
    IsRegistered,
    QueryMBeans,
    QueryNames,
    RemoveListeners,
    RemoveMBeanAsListener,
    SetAttribute,
    SetAttributes,
    UnregisterMBean,
}

/// Each method's hash, and how many objects it takes.
const METHODS: [(i64, ConnectionMethod, usize); 27] = [
    (-5321691879380783377, ConnectionMethod::AddListeners, 3),
    (-8578317696269497109, ConnectionMethod::AddMBeanAsListener, 5),
    (-4742752445160157748, ConnectionMethod::Close, 0),
    (2510753813974665446, ConnectionMethod::CreateMBean, 3),
    (-8679469989872508324, ConnectionMethod::CreateMBean, 4),
    (4867822117947806114, ConnectionMethod::CreateMBean, 5),
    (-6604955182088909937, ConnectionMethod::CreateMBean, 6),
    (-5037523307973544478, ConnectionMethod::FetchNotifications, 0),
    (-1089783104982388203, ConnectionMethod::GetAttribute, 3),
    (6285293806596348999, ConnectionMethod::GetAttributes, 3),
    (-67907180346059933, ConnectionMethod::GetConnectionId, 0),
    (6047668923998658472, ConnectionMethod::GetDefaultDomain, 1),
    (-6662314179953625551, ConnectionMethod::GetDomains, 1),
    (-2042362057335820635, ConnectionMethod::GetMBeanCount, 1),
    (-7404813916326233354, ConnectionMethod::GetMBeanInfo, 2),
    (6950095694996159938, ConnectionMethod::GetObjectInstance, 2),
    (1434350937885235744, ConnectionMethod::Invoke, 5),
    (-2147516868461740814, ConnectionMethod::IsInstanceOf, 3),
    (8325683335228268564, ConnectionMethod::IsRegistered, 2),
    (2915881009400597976, ConnectionMethod::QueryMBeans, 3),
    (9152567528369059802, ConnectionMethod::QueryNames, 3),
    (2549120024456183446, ConnectionMethod::RemoveListeners, 3),
    (6604721169198089513, ConnectionMethod::RemoveMBeanAsListener, 3),
    (2578029900065214857, ConnectionMethod::RemoveMBeanAsListener, 5),
    (6738606893952597516, ConnectionMethod::SetAttribute, 3),
    (-230470228399681820, ConnectionMethod::SetAttributes, 3),
    (-159498580868721452, ConnectionMethod::UnregisterMBean, 2),
];

impl ConnectionMethod {
    /// Of several that share a name, it is the first.
    pub(crate) fn method(self) -> Method {
        let found = METHODS.iter().find(|(_, method, _)| *method == self);
        Method::Hashed(found.map_or(0, |(hash, ..)| *hash))
    }
}

/// What a method does, and its parameters. Most end with a subject to act for, which must be null:
/// its class is not among those that are read.
pub(crate) fn find(method: Method) -> Result<(ConnectionMethod, &'static [Kind]), Error> {
    match METHODS.iter().find(|(hash, ..)| method == Method::Hashed(*hash)) {
        Some(&(_, method @ ConnectionMethod::FetchNotifications, _)) => {
            Ok((method, &[Kind::Long, Kind::Int, Kind::Long]))
        }
        Some(&(_, method, objects)) => Ok((method, &[Kind::Object; 6][..objects])),
        None => Err(Error::Malformed("RMIConnection has no such method")),
    }
}
