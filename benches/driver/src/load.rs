//! Runs a flow on several threads, until a count or a time is reached.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Serialize};

use crate::flow::{Agent, Browser, Flow};
use crate::http::Client;
use crate::signer::{Settings, Signer};

#[derive(Deserialize)]
pub struct Load {
    server: SocketAddr,
    flow: Flow,
    signer: Settings,
    /// Taken in turn.
    tenants: Vec<String>,
    clients: usize,
    count: usize,
    seconds: f64,
    /// Starts a second. Without it, each client starts again as soon as it has finished.
    rate: Option<f64>,
}

pub struct Run<'a> {
    load: &'a Load,
    agents: Vec<Agent>,
    prepared: Option<Vec<(&'a str, Browser)>>,
}

#[derive(Default, Serialize)]
pub struct Summary {
    succeeded: usize,
    failures: BTreeMap<String, usize>,
    seconds: f64,
    p50_ms: Option<f64>,
    p99_ms: Option<f64>,
    /// The last answer of one successful flow.
    sample: String,
}

impl Load {
    pub fn prepare(&self) -> Result<Run<'_>> {
        ensure!(self.server.ip().is_loopback(), "load is only sent to loopback addresses");
        let mut prepared = None;
        if self.flow.needs_preparation() {
            let mut agent = self.agent()?;
            let end = Instant::now() + self.duration();
            let browsers = (0..self.count).take_while(|_| Instant::now() < end).map(|turn| {
                let tenant = self.tenant(turn);
                Ok((tenant, self.flow.prepare(&mut agent, tenant)?))
            });
            prepared = Some(browsers.collect::<Result<_>>()?);
        }
        let agents = (0..self.clients).map(|_| self.agent()).collect::<Result<_>>()?;
        Ok(Run { load: self, agents, prepared })
    }

    fn agent(&self) -> Result<Agent> {
        Ok(Agent { client: Client::new(self.server), signer: Signer::new(self.signer.clone())? })
    }

    fn tenant(&self, turn: usize) -> &str {
        self.tenants.get(turn % self.tenants.len().max(1)).map_or("", String::as_str)
    }

    fn duration(&self) -> Duration {
        Duration::from_secs_f64(self.seconds)
    }
}

impl Run<'_> {
    pub fn measure(self) -> Result<Summary> {
        let Self { load, agents, prepared } = self;
        let turns = AtomicUsize::new(0);
        let prepared = prepared.map(Mutex::new);
        let start = Instant::now();
        let end = start + load.duration();
        let next = || {
            let turn = turns.fetch_add(1, Ordering::Relaxed);
            let now = Instant::now();
            // Latency counts from when a start was due, so that a stalled server cannot hide.
            let due =
                load.rate.map_or(now, |rate| start + Duration::from_secs_f64(turn as f64 / rate));
            if turn >= load.count || due.max(now) >= end {
                return None;
            }
            thread::sleep(due.saturating_duration_since(now));
            match &prepared {
                Some(browsers) => Some((due, browsers.lock().ok()?.pop()?)),
                None => Some((due, (load.tenant(turn), Browser::default()))),
            }
        };
        let work = |mut agent: Agent| {
            let mut tally = Tally::default();
            while let Some((due, (tenant, browser))) = next() {
                match load.flow.run(&mut agent, tenant, browser) {
                    Ok(body) => {
                        tally.latencies.push(due.elapsed());
                        tally.sample = body;
                    }
                    Err(error) => *tally.failures.entry(error.to_string()).or_default() += 1,
                }
            }
            tally
        };
        let tallies = thread::scope(|scope| {
            let threads: Vec<_> =
                agents.into_iter().map(|agent| scope.spawn(|| work(agent))).collect();
            threads.into_iter().map(|thread| thread.join()).collect::<Result<Vec<_>, _>>()
        });
        Ok(summarize(tallies.map_err(|_| anyhow!("a client panicked"))?, start.elapsed()))
    }
}

#[derive(Default)]
struct Tally {
    latencies: Vec<Duration>,
    failures: BTreeMap<String, usize>,
    sample: String,
}

fn summarize(tallies: Vec<Tally>, elapsed: Duration) -> Summary {
    let mut summary = Summary { seconds: elapsed.as_secs_f64(), ..Summary::default() };
    let mut latencies = Vec::new();
    for tally in tallies {
        latencies.extend(tally.latencies);
        for (cause, count) in tally.failures {
            *summary.failures.entry(cause).or_default() += count;
        }
        if summary.sample.is_empty() {
            summary.sample = tally.sample;
        }
    }
    latencies.sort_unstable();
    let percentile = |percent: usize| {
        latencies.get(latencies.len() * percent / 100).map(|time| time.as_secs_f64() * 1000.0)
    };
    Summary {
        succeeded: latencies.len(),
        p50_ms: percentile(50),
        p99_ms: percentile(99),
        ..summary
    }
}
