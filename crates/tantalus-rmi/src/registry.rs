//! The registry, where a client finds its first stub.

use tokio::io::AsyncRead;

use crate::{
    Call, Method, Reply,
    client::Request,
    exception,
    serial::{Error, Java, Kind, Limits, Schema},
};

/// A registry with one name in it, which no client can change.
#[derive(Debug)]
pub struct Registry<'a> {
    /// The name.
    pub name: &'a str,
    /// The stub that it is bound to.
    pub stub: Java,
}

const INTERFACE: i64 = 4905912898345647071;
const LIST: Method = Method::Numbered { interface: INTERFACE, number: 1 };
const LOOKUP: Method = Method::Numbered { interface: INTERFACE, number: 2 };

const LOOKUP_SCHEMA: Schema =
    Schema { classes: &[], interfaces: &[], limits: Limits { bytes: 1024, depth: 1, values: 64 } };

impl Registry<'_> {
    /// Answers a call on [`ObjectId::REGISTRY`](crate::ObjectId::REGISTRY). The arguments of
    /// `bind`, `rebind` and `unbind` are never read.
    pub async fn answer<S: AsyncRead + Unpin + Send>(
        self,
        call: Call<'_, S>,
    ) -> Result<Reply, Error> {
        self.answer_or(call, |_| None).await
    }

    /// The same, with more names that `unlisted` gives the stubs of, and `list` does not show.
    #[doc(hidden)]
    pub async fn answer_or<S: AsyncRead + Unpin + Send>(
        self,
        call: Call<'_, S>,
        unlisted: impl FnOnce(&str) -> Option<Java>,
    ) -> Result<Reply, Error> {
        match call.method() {
            LIST => Ok(Reply::Value(Java::strings([self.name]))),
            LOOKUP => {
                let arguments = call.arguments(&[Kind::Object], LOOKUP_SCHEMA).await?;
                Ok(match arguments[0].as_str().unwrap_or_default() {
                    name if name == self.name => Reply::Value(self.stub),
                    name => unlisted(name).map_or_else(
                        || Reply::Thrown(exception::new(&exception::NOT_BOUND, name)),
                        Reply::Value,
                    ),
                })
            }
            _ => Err(Error::Malformed("the registry answers only lookup and list")),
        }
    }

    /// The call that asks another registry for the stub that is bound to `name`.
    #[doc(hidden)]
    pub fn lookup(name: &str) -> Request {
        Request::new(LOOKUP, [name.into()])
    }

    /// The call that asks another registry for its names.
    #[doc(hidden)]
    pub fn list() -> Request {
        Request::new(LIST, [])
    }
}
