//! The gateway in front of real products. `scripts/test-products` runs the tests that are ignored.

mod hawtio;

use tantalus_testkit::{Jvm, Launch, Product, Server};

use crate::{Jolokia, server, value};

pub(crate) fn with_agent() -> Launch<'static> {
    Launch { agent: Some(Jvm::AGENT_2_6), ..Launch::default() }
}

/// A server whose target `it` is the product's agent.
pub(crate) fn guarding_the_agent(product: &Product) -> Server {
    server(&[("tantalus.jvm-it.cfg", &format!("url = {}", product.agent_url()))])
}

pub(crate) fn through(server: &Server, user: &str) -> Jolokia {
    Jolokia::at(server, "/jvm/it/jolokia", user)
}

fn count(product: &Product, pattern: &str) -> usize {
    let server = guarding_the_agent(product);
    value(through(&server, "viewer").get(&format!("/search/{pattern}"))).as_array().unwrap().len()
}

#[test]
fn a_viewer_finds_the_queues_of_activemq() {
    let Some(broker) = Product::activemq(20, with_agent()) else { return };
    assert_eq!(count(&broker, "org.apache.activemq:destinationType=Queue,*"), 20);
}

#[test]
#[ignore = "scripts/test-products runs it"]
fn a_viewer_finds_the_partitions_of_kafka() {
    let Some(kafka) = Product::kafka(with_agent()) else { return };
    assert_eq!(count(&kafka, "kafka.log:name=Size,topic=topic-*,*"), 100);
}

#[test]
#[ignore = "scripts/test-products runs it"]
fn a_viewer_finds_the_applications_of_tomcat() {
    let Some(tomcat) = Product::tomcat(with_agent()) else { return };
    assert_eq!(count(&tomcat, "Catalina:j2eeType=WebModule,*"), 5);
}

#[test]
#[ignore = "scripts/test-products runs it"]
fn the_limits_fit_twenty_thousand_mbeans() {
    crate::bulks::serves_all_of(20_000);
}
