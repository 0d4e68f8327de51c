//! Validation as the gateway does it.

use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use samlgate_protocol::binding::Received;
use samlgate_protocol::response::{Expectations, Outcome, Request, ResponsePolicy, validate};
use samlgate_protocol::xmlsec::{AlgorithmPolicy, Certificate, Limits, Verifier};
use samlgate_protocol::{Checks, Exchange, Message, Timestamp};

use crate::Job;

pub fn validator(job: &Job) -> Result<impl Fn(&str) -> Result<usize>> {
    let certificates = Certificate::read_all(job.certificate_pem.as_bytes())?;
    let algorithms = AlgorithmPolicy::default();
    let limits = Limits::default();
    let policy = ResponsePolicy::default();
    Ok(move |xml: &str| {
        let expected = Expectations {
            exchange: Exchange {
                issuer: &job.issuer,
                verifier: Verifier { certificates: &certificates, policy: &algorithms },
                decryption_keys: &[],
                locations: std::slice::from_ref(&job.acs_url),
                now: Timestamp::from_unix_millis(chrono::Utc::now().timestamp_millis()),
                skew: Duration::from_secs(180),
                limits: &limits,
            },
            policy: &policy,
            audience: &job.audience,
            request: Request::Id(&job.request_id),
        };
        let outcome = Message::parse(&Received::from_xml(xml), &limits)
            .and_then(|message| validate(&message, &expected, &mut Checks::default()));
        match outcome.map_err(|fault| anyhow!("{fault}"))? {
            Outcome::Success(assertion) => Ok(assertion.statements().attributes.len()),
            Outcome::Failure(status) => bail!("{status}"),
        }
    })
}
