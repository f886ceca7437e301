//! Registering services, and finding them as someone.

use std::{
    any::Any,
    sync::{Arc, Mutex},
};

use tantalus_policy::{
    Filter, Request, ServiceProperties, ServiceRequest, ServiceValue,
    analysis::{self, Probe, Resource},
    judge::{Asked, Declaration, Target},
};

use super::{Guarded, Method, Service, handle::Standing};
use crate::{Failure, Runtime, Session, Snapshot, guard::Caller, lock};

/// The services of one runtime, oldest first.
#[derive(Default)]
pub(crate) struct Services(Mutex<Vec<Arc<Registration>>>);

pub(crate) struct Registration {
    pub(crate) name: String,
    pub(crate) class: &'static str,
    pub(crate) properties: ServiceProperties,
    pub(crate) methods: Vec<Method>,
    /// An `Arc<S>`.
    service: Box<dyn Any + Send + Sync>,
}

impl Runtime {
    /// Offers `service` under `name`, which no other service may have.
    ///
    /// Filters see `properties`, and with them `objectClass`, `service.id` and `service.name`.
    pub fn register<S: Service + ?Sized>(
        &self,
        name: &str,
        service: Arc<S>,
        properties: ServiceProperties,
    ) -> Result<(), Failure> {
        let snapshot = self.snapshot();
        let mut all = lock(&snapshot.declarations().services.0);
        if all.iter().any(|other| other.name == name) {
            return Err(Failure::new(format!("A service named {name} is registered already.")));
        }
        let id = i64::try_from(all.len() + 1).unwrap_or(i64::MAX);
        let properties = properties
            .with("objectClass", S::CLASS)
            .with("service.id", id)
            .with("service.name", name);
        let (name, methods, service) = (name.into(), S::methods(), Box::new(service));
        all.push(Arc::new(Registration { name, class: S::CLASS, properties, methods, service }));
        Ok(())
    }
}

impl Services {
    /// Gives `then` what the judge would be given for `probe`. It is about the first service that has
    /// the method and all of the probe's properties. If none has, only the rules are known.
    pub(crate) fn with_probe<T>(
        &self,
        snapshot: &Snapshot,
        probe: &Probe,
        then: impl FnOnce(&Asked<'_>, &Declaration<'_>, Target<'_, '_>) -> T,
    ) -> T {
        let all = lock(&self.0).clone();
        let found = all.iter().find_map(|service| Some((service, service.method_of(probe)?)));
        let Some((service, method)) = found else {
            return then(
                &Asked::new(probe.as_request()),
                &Declaration::default(),
                Target::Server(snapshot),
            );
        };
        let call = ServiceRequest::new(method.name, &method.signature);
        let call = probe.args.as_deref().map_or(call, |args| call.with_args(args));
        let guard = snapshot.policy().service_guard(&service.properties);
        then(
            &Asked::new(Request::Service(&service.properties, call)),
            &method.declaration(),
            Target::Service(&guard),
        )
    }
}

impl Registration {
    fn method_of(&self, probe: &Probe) -> Option<&Method> {
        let analysis::Target { resource: Resource::Service(wanted), operation, signature, .. } =
            &probe.target
        else {
            return None;
        };
        let has = |(key, value): (&str, &ServiceValue)| {
            self.properties.iter().any(|(own, it)| {
                own.eq_ignore_ascii_case(key) && it.to_string() == value.to_string()
            })
        };
        let is_meant = |method: &&Method| {
            method.name == operation
                && signature.as_ref().is_none_or(|types| *types == method.signature)
        };
        self.methods.iter().find(is_meant).filter(|_| wanted.iter().all(has))
    }
}

impl Session {
    /// The first service of this type. One with no method open to the caller is not found.
    pub async fn service<S: Service + ?Sized>(&self) -> Result<S::Handle, Failure> {
        let first = self.find::<S>(None).await?.next();
        first.ok_or_else(|| Failure::new(format!("Service not found: {}", S::CLASS)))
    }

    /// Each service of this type that matches `filter`, and has a method open to the caller.
    pub async fn services<S: Service + ?Sized>(
        &self,
        filter: &Filter,
    ) -> Result<Vec<S::Handle>, Failure> {
        Ok(self.find::<S>(Some(filter)).await?.collect())
    }

    /// Every service that has a method open to the caller, oldest first.
    pub(crate) async fn visible_services(&self) -> Result<Vec<Arc<Registration>>, Failure> {
        Ok(visible(Caller::of(self).await?).map(|(registration, _)| registration).collect())
    }

    async fn find<S: Service + ?Sized>(
        &self,
        filter: Option<&Filter>,
    ) -> Result<impl Iterator<Item = S::Handle>, Failure> {
        let found = visible(Caller::of(self).await?);
        let found = found.filter(move |(registration, _)| {
            filter.is_none_or(|filter| filter.matches(&registration.properties))
        });
        Ok(found.filter_map(|(registration, standing)| {
            let service = registration.service.downcast_ref::<Arc<S>>()?.clone();
            Some(S::handle(Guarded::new(service, registration, standing)))
        }))
    }
}

fn visible(caller: Caller) -> impl Iterator<Item = (Arc<Registration>, Standing)> {
    let all = lock(&caller.snapshot.declarations().services.0).clone();
    all.into_iter().filter_map(move |registration| {
        let standing = Standing::new(caller.clone(), &registration);
        standing.opens_any(&registration).then_some((registration, standing))
    })
}
