//! The gateway at the size of real brokers, beside the direct calls:
//! `TANTALUS_TEST_ALL=1 cargo bench --workspace --bench gateway`. The arguments `kafka`, `activemq`, `many`
//! and `silent` choose among its parts.
//!
//! The server is the real binary on what `tantalus init` writes, and the user is a viewer. Each JVM has both
//! Jolokia's agent and the JDK's RMI port, and asks for no password. A Jolokia client's direct call goes to
//! the agent, and an RMI client's to the RMI port. Every figure is a median over rounds in
//! which the contenders take turns, after as many rounds to warm up.

#![allow(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

mod brokers;
mod client;
mod guarded;
mod silent;

use std::env;

/// An unoptimised build only shows that the benchmark works.
const IS_TRIAL: bool = cfg!(debug_assertions);

fn main() {
    let chosen: Vec<_> = env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let is_chosen = |part| chosen.is_empty() || chosen.iter().any(|it| it == part);
    is_chosen("kafka").then(brokers::kafka);
    is_chosen("activemq").then(brokers::activemq);
    is_chosen("many").then(brokers::many_mbeans);
    is_chosen("silent").then(silent::half_of_the_targets);
}

/// The median milliseconds of each of `contenders`.
fn compare(rounds: usize, contenders: &[&dyn Fn() -> f64]) -> Vec<f64> {
    let rounds = if IS_TRIAL { 1 } else { rounds };
    let round = |_| contenders.iter().map(|time| time()).collect::<Vec<_>>();
    let timed = (0..2 * rounds).map(round).collect::<Vec<_>>().split_off(rounds);
    let of = |index| tantalus_testkit::median(timed.iter().map(|it| it[index]).collect());
    (0..contenders.len()).map(of).collect()
}

fn report(what: &str, through: f64, direct: f64) {
    println!("  {what}: {through:.3} ms, direct {direct:.3} ms, ratio {:.2}", through / direct);
}
