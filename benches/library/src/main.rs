//! Times two libraries on the same responses. It reads a job as JSON, and answers with each
//! library's milliseconds for one response.

mod with_gamlastan;
mod with_samlgate;

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

const ATTRIBUTES: usize = 8;

#[derive(Deserialize)]
struct Job {
    issuer: String,
    certificate_pem: String,
    acs_url: String,
    audience: String,
    request_id: String,
    responses: Vec<String>,
    altered: String,
    rounds: usize,
}

fn main() -> Result<()> {
    let job: Job = serde_json::from_reader(std::io::stdin().lock())?;
    let samlgate = with_samlgate::validator(&job)?;
    let gamlastan = with_gamlastan::validator(&job)?;
    ensure!(samlgate(&job.altered).is_err(), "samlgate accepted an altered response");
    ensure!(gamlastan(&job.altered).is_err(), "gamlastan accepted an altered response");

    // They take turns, so that a slow spell of the machine falls on both. Round 0 warms them up.
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    for _ in 0..=job.rounds {
        ours.push(milliseconds(&job, &samlgate).context("samlgate")?);
        theirs.push(milliseconds(&job, &gamlastan).context("gamlastan")?);
    }
    let times = serde_json::json!({
        "samlgate": median(ours.split_off(1)),
        "gamlastan": median(theirs.split_off(1)),
    });
    println!("{times}");
    Ok(())
}

/// `validate` takes XML, and returns how many attributes the user has.
fn milliseconds(job: &Job, validate: impl Fn(&str) -> Result<usize>) -> Result<f64> {
    let start = Instant::now();
    for response in &job.responses {
        ensure!(validate(black_box(response))? == ATTRIBUTES, "attributes are missing");
    }
    Ok(start.elapsed().as_secs_f64() * 1000.0 / job.responses.len() as f64)
}

fn median(mut times: Vec<f64>) -> Option<f64> {
    times.sort_by(f64::total_cmp);
    times.get(times.len() / 2).copied()
}
