//! A way past [`MAX_BODY`](crate::MAX_BODY), for a route that has logged its client in.

use std::{
    pin::Pin,
    sync::{Arc, Mutex},
    task::{Context, Poll},
};

use axum::{
    body::{Body, Bytes},
    http::Request,
};
use http_body_util::Limited;
use hyper::body::{Body as HttpBody, Frame, SizeHint};
use tantalus_config::lock;

use crate::MAX_BODY;

/// The body of `request`, however long it is. The caller must set a limit of its own.
pub fn unlimited_body(mut request: Request<Body>) -> Body {
    request.extensions_mut().remove::<Unlimited>().map_or_else(|| request.into_body(), Body::new)
}

/// Holds the body to the usual limit, for every reader but [`unlimited_body`].
pub(crate) fn limited(request: Request<Body>) -> Request<Body> {
    if request.body().size_hint().upper().is_some_and(|length| length <= MAX_BODY as u64) {
        return request;
    }
    let (mut head, body) = request.into_parts();
    let body = Unlimited(Arc::new(Mutex::new(body)));
    head.extensions.insert(body.clone());
    Request::from_parts(head, Body::new(Limited::new(body, MAX_BODY)))
}

#[derive(Clone)]
struct Unlimited(Arc<Mutex<Body>>);

impl HttpBody for Unlimited {
    type Data = Bytes;
    type Error = axum::BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        Pin::new(&mut *lock(&self.0)).poll_frame(context).map_err(axum::Error::into_inner)
    }

    fn size_hint(&self) -> SizeHint {
        lock(&self.0).size_hint()
    }
}
