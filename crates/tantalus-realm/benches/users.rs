//! What the size of a users file costs: loading it, and a login beside one on a file of ten.

#![allow(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

use std::time::{Duration, Instant};

use tantalus_config::{Configuration, Etc};
use tantalus_realm::{Attempt, Extensions, Realms};
use tantalus_testkit::{Folder, median};

const LOGINS: u32 = 2_000;

fn main() {
    let [few, many] = [10, 100_000].map(measure);
    println!("a login among 100,000 takes {:.2} times one among 10", many.div_duration_f64(few));
}

/// Prints the medians for a file of `count` users, and gives that of a login. The passwords are
/// clear, since hashing would drown the look-up, and as long as an argon2 hash.
fn measure(count: u32) -> Duration {
    let password = "x".repeat(146);
    let users: String =
        (0..count).map(|n| format!("user{n} = {password},viewer,_g_:staff\n")).collect();
    let folder = Folder::with(&[("users.properties", &(users + "_g_\\:staff = group,manager\n"))]);
    let load = || {
        let configuration = Configuration::load(&Etc::new(folder.etc())).unwrap();
        Realms::load(&configuration, &Extensions::default(), None).unwrap()
    };
    let loading = timed(|| drop(load()));

    let realms = load();
    let realm = realms.get(&"karaf".into()).unwrap();
    let attempt = |n: u32| {
        Attempt::password(format!("user{}", n * 7919 % count).into(), password.as_str().into())
    };
    let attempts: Vec<_> = (0..LOGINS).map(attempt).collect();
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let log_in = |attempt| assert!(runtime.block_on(realm.login(attempt)).login.is_some());
    let login = timed(|| attempts.iter().for_each(log_in)) / LOGINS;
    println!("{count:>7} users: load {loading:.1?}, login {login:.2?}");
    login
}

fn timed(mut work: impl FnMut()) -> Duration {
    let times = [(); 9].map(|()| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    });
    Duration::from_secs_f64(median(times.into()))
}
