//! What the audit log adds to a request, against a bare write of as many bytes.

use std::{error::Error, fs, hint::black_box, io::Write, time::Instant};

use tantalus_config::Etc;
use tantalus_policy::Subject;
use tantalus_runtime::{Origin, Runtime};

const CALLS: u32 = 2000;

/// Microseconds a call: the median of 21 rounds.
async fn median(mut call: impl AsyncFnMut()) -> f64 {
    let mut rounds = Vec::new();
    for _ in 0..21 {
        let start = Instant::now();
        for _ in 0..CALLS {
            call().await;
        }
        rounds.push(start.elapsed().as_secs_f64() * 1e6 / f64::from(CALLS));
    }
    tantalus_testkit::median(rounds)
}

async fn request(etc: Etc) -> Result<f64, Box<dyn Error>> {
    let runtime = Runtime::builder(etc).start().await?;
    let session = runtime.session_for(Origin::host(), Subject::new("ada").with_roles(["viewer"]));
    drop(session.prepare("system:version", &[]).await?);
    Ok(median(async || drop(black_box(session.prepare("system:version", &[]).await))).await)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let base = tempfile::tempdir()?;
    let etc = Etc::new(base.path().join("etc"));
    fs::create_dir(etc.dir())?;
    let without = request(etc.clone().with_property("tantalus.audit.file", "none")).await?;
    let with = request(etc.with_property("tantalus.audit.dailyBytes", "0")).await?;

    let log = fs::read_to_string(base.path().join("data/audit.jsonl"))?;
    let line = log.lines().last().ok_or("nothing was recorded")?;
    let mut file = fs::File::create(base.path().join("bare"))?;
    let bare = median(async || drop(black_box(file.write_all(line.as_bytes())))).await;
    println!("a decision and its record, with no file: {without:.2} µs");
    println!("the same, chained and written: {with:.2} µs");
    println!("a bare write of {} bytes: {bare:.2} µs", line.len());
    println!("ratio of chain and write to a bare write: {:.1}", (with - without) / bare);
    Ok(())
}
