//! The names of users, groups and roles. All are case sensitive.

/// Defines a cheaply cloned string type, so that one kind of name cannot stand in for another.
#[doc(hidden)]
#[macro_export]
macro_rules! name_type {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(::std::sync::Arc<str>);

        impl $name {
            /// The name as it is written.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl From<&str> for $name {
            fn from(name: &str) -> Self {
                Self(name.into())
            }
        }

        impl From<String> for $name {
            fn from(name: String) -> Self {
                Self(name.into())
            }
        }

        impl ::std::borrow::Borrow<str> for $name {
            fn borrow(&self) -> &str {
                &self.0
            }
        }

        impl ::std::fmt::Display for $name {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                f.pad(&self.0)
            }
        }
    };
}

name_type! {
    /// The name that someone logs in under.
    UserName
}

impl UserName {
    /// The author of the changes that no person makes. It is empty, so nobody can log in under it.
    pub fn server() -> Self {
        "".into()
    }
}

name_type! {
    /// A group's name, without Karaf's `_g_:` prefix.
    GroupName
}

name_type! {
    /// A role, such as `admin`.
    Role
}
