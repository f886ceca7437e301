//! What `can-i`, `who-can` and `diff` learn of Karaf's commands. No Karaf is reached.

use tantalus_policy::{
    Access,
    analysis::{Probe, Resource},
    bundles::{self, Bundle},
    judge::{Asked, Declaration},
    reserved::{FIRST_ORDINARY_BUNDLE, FIRST_ORDINARY_LEVEL},
};
use tantalus_runtime::{Effect, KarafDeclarations};

use crate::{
    catalogue,
    names::{Name, without_alias},
    request::{BUNDLE_ID, Request},
};

pub(crate) struct Offline;

/// How many ids of a range are judged.
const MOST_IDS: usize = 1000;

impl KarafDeclarations for Offline {
    fn commands(&self) -> Vec<(&'static str, &'static str, &'static Access)> {
        catalogue::all().iter().map(|it| (it.scope, it.name, &it.access)).collect()
    }

    fn with_request(&self, probe: &Probe, then: &mut dyn FnMut(&Asked<'_>, &Declaration<'_>)) {
        if let Some(request) = request(probe) {
            with_supposed_bundles(request).present(then);
        }
    }

    fn supposition(&self, probe: &Probe) -> Option<String> {
        let request = request(probe)?;
        let supposed = if request.kind().is_none() {
            "It is no stock command, so its options were judged only as they are spelt here.".into()
        } else if request.effect() == Effect::Changes && !request.selectors().is_empty() {
            format!(
                "A system bundle is taken to be one with an id below {FIRST_ORDINARY_BUNDLE} or a \
                 name like Karaf's own. The server also counts a start level below {FIRST_ORDINARY_LEVEL}."
            )
        } else {
            return None;
        };
        Some(format!("The Karaf was not asked. {supposed}"))
    }
}

fn request(probe: &Probe) -> Option<Request> {
    let Resource::Scope(scope) = &probe.target.resource else { return None };
    let typed = probe.args.iter().flatten().map(|it| it.as_deref().unwrap_or("null").into());
    let words: Vec<_> =
        [format!("{scope}:{}", probe.target.operation)].into_iter().chain(typed).collect();
    let words = without_alias(&words);
    let (scope, name) = words[0].split_once(':')?;
    let name = Name::new(scope, name)?;
    Some(match probe.args {
        Some(_) => Request::new(&name, &words[1..], None),
        None => Request::any(&name),
    })
}

fn with_supposed_bundles(request: Request) -> Request {
    let selectors = request.selectors();
    match selectors.iter().map(|it| bundles::ids(it)).collect::<Option<Vec<_>>>() {
        Some(ids) if !ids.is_empty() => {
            let ordinary = |id| Bundle { id, start_level: FIRST_ORDINARY_LEVEL };
            let ids = ids.into_iter().flat_map(|range| range.take(MOST_IDS));
            request.for_bundles(&ids.map(ordinary).collect::<Vec<_>>())
        }
        _ => selectors.iter().fold(request, |request, selector| {
            request.supposing(BUNDLE_ID, bundles::supposed_lowest_id(selector).to_string())
        }),
    }
}
