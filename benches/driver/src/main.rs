//! The load generator. It plays browser, identity provider and app, and shares no code with the
//! gateway. It reads one job as a line of JSON, and answers in JSON.

mod flow;
mod http;
mod load;
mod signer;

use std::io::stdin;
use std::time::Instant;

use anyhow::Result;
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::rsa::Rsa;
use openssl::sign;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Job {
    Load(Box<load::Load>),
    Responses { signer: signer::Settings, address: signer::Address, count: usize },
    Rsa { count: u32 },
}

fn main() -> Result<()> {
    match serde_json::from_str(&read_line()?)? {
        Job::Load(load) => {
            let run = load.prepare()?;
            // The caller reads the server's CPU time now, so that preparation is not counted.
            println!("ready");
            read_line()?;
            println!("{}", serde_json::to_string(&run.measure()?)?);
        }
        Job::Responses { signer, address, count } => {
            let signer = signer::Signer::new(signer)?;
            let responses: Result<Vec<_>> = (0..count).map(|_| signer.response(&address)).collect();
            println!("{}", serde_json::to_string(&responses?)?);
        }
        Job::Rsa { count } => println!("{}", rsa_milliseconds(count)?),
    }
    Ok(())
}

/// The least that a login can cost: checking one signature and making another.
fn rsa_milliseconds(count: u32) -> Result<f64> {
    let key = PKey::from_rsa(Rsa::generate(2048)?)?;
    let digest = MessageDigest::sha256();
    let start = Instant::now();
    for _ in 0..count {
        let signature = sign::Signer::new(digest, &key)?.sign_oneshot_to_vec(b"text")?;
        anyhow::ensure!(sign::Verifier::new(digest, &key)?.verify_oneshot(&signature, b"text")?);
    }
    Ok(start.elapsed().as_secs_f64() * 1000.0 / f64::from(count))
}

fn read_line() -> Result<String> {
    let mut line = String::new();
    anyhow::ensure!(stdin().read_line(&mut line)? > 0, "the caller has gone");
    Ok(line)
}
