use super::*;
use crate::{
    Type,
    mbean::foreign::{self, Getter},
};

const SECOND: Duration = Duration::from_secs(1);

fn name(text: &str) -> ObjectName {
    text.parse().unwrap()
}

fn mbean(text: &str, attribute: &str) -> MBean {
    let attribute = foreign::attribute(attribute, "", Type::named("int"), Getter::Get);
    MBean::new(name(text), "").attribute(attribute)
}

fn holding(mbean: &MBean) -> (Cache, Instant) {
    let start = Instant::now();
    let mut cache = Cache::new(start);
    cache.insert(mbean, start);
    (cache, start)
}

#[test]
fn a_scrape_uses_an_old_description_and_a_change_does_not() {
    let (mut cache, start) = holding(&mbean("a:b=c", "Size"));
    let later = start + 15 * SECOND;
    let found = cache.confirm(vec![name("a:b=c")], later);
    assert_eq!([found.known.len(), found.unknown.len(), found.due.len()], [1, 0, 0]);
    assert!(cache.recent(&name("a:b=c"), later).is_none());
    assert_eq!(cache.confirm(vec![name("a:b=c")], start + LIFETIME).unknown.len(), 1);
}

#[test]
fn a_name_registered_again_in_another_order_is_described_again() {
    let (mut cache, start) = holding(&mbean("a:b=c,d=e", "Size"));
    assert_eq!(cache.confirm(vec![name("a:d=e,b=c")], start).unknown.len(), 1);
    assert!(cache.recent(&name("a:b=c,d=e"), start).is_none());
}

#[test]
fn renewing_does_not_vouch_for_the_order_of_a_name() {
    let queue = mbean("a:b=c,d=e", "Size");
    let (mut cache, start) = holding(&queue);
    let later = start + 70 * SECOND;
    cache.renew(queue.name(), Some(&queue), later);
    assert!(cache.for_reads(queue.name(), later).is_none());
    cache.confirm(vec![queue.name().clone()], later);
    assert!(cache.for_reads(queue.name(), later).is_some());
}

#[test]
fn a_number_named_like_a_secret_is_not_taken_for_one_for_long() {
    let (mut cache, start) = holding(&mbean("a:b=c", "Token"));
    assert_eq!(cache.confirm(vec![name("a:b=c")], start + RECENT).unknown.len(), 1);
}

#[test]
fn a_description_that_stays_the_same_is_renewed_less_and_less_often() {
    let queue = mbean("a:b=c", "Size");
    let (mut cache, start) = holding(&queue);
    let mut renewals = Vec::new();
    for minute in 1..=40 {
        let now = start + minute * 60 * SECOND;
        if !cache.confirm(vec![queue.name().clone()], now).due.is_empty() {
            cache.renew(queue.name(), Some(&queue), now);
            renewals.push(minute);
        }
    }
    assert_eq!(renewals, [1, 2, 4, 8, 16, 26, 36]);
}

#[test]
fn equal_mbeans_share_a_shape_and_the_cache_is_bounded() {
    let (mut cache, start) = holding(&mbean("a:b=c", "Size"));
    let [first, same, other] = [("a:n=1", "Size"), ("a:n=2", "Size"), ("a:n=3", "Age")]
        .map(|(name, attribute)| cache.insert(&mbean(name, attribute), start));
    assert!(Arc::ptr_eq(first.shape(), same.shape()) && !Arc::ptr_eq(first.shape(), other.shape()));
    for number in 0..MAX_ENTRIES {
        cache.insert(&MBean::of(name(&format!("b:n={number}")), first.shape().clone()), start);
    }
    assert_eq!(cache.entries.len(), MAX_ENTRIES);
    cache.confirm(Vec::new(), start + LIFETIME);
    assert!(cache.entries.is_empty());
}
