//! Validation by gamlastan with its default security settings: signature, parse, profile checks.

use anyhow::{Result, bail};
use chrono::{DateTime, Utc};
use gamlastan::core::protocol::ResponseRef;
use gamlastan::crypto::keys::loader::load_x509_cert_pem;
use gamlastan::crypto::{KeysManager, SamlVerifier, VerifyResult};
use gamlastan::profiles::sso::sp::process_response_with_verified_signatures;
use gamlastan::security::{ReplayCache, SecurityConfig};
use gamlastan::xml::{parse_saml, parse_secure};

use crate::Job;

/// samlgate's library leaves the replay check to a store, so gamlastan does not pay for one.
struct Forgetful;

impl ReplayCache for Forgetful {
    fn check_and_insert(&self, _id: &str, _expiry: DateTime<Utc>) -> bool {
        true
    }

    fn cleanup(&self) {}
}

pub fn validator(job: &Job) -> Result<impl Fn(&str) -> Result<usize>> {
    let mut keys = KeysManager::new();
    keys.add_key(load_x509_cert_pem(job.certificate_pem.as_bytes())?);
    let verifier = SamlVerifier::new(keys);
    let config = SecurityConfig::default();
    Ok(move |xml: &str| {
        let references = match verifier.verify_enveloped(xml)? {
            VerifyResult::Valid { references, .. } => references,
            VerifyResult::Invalid { reason } => bail!(reason),
        };
        let signed: Vec<_> =
            references.iter().map(|reference| reference.uri.trim_start_matches('#')).collect();
        let document = parse_secure(xml)?;
        let user = process_response_with_verified_signatures(
            &parse_saml::<ResponseRef>(&document)?.to_owned(),
            &config,
            &Forgetful,
            &job.audience,
            &job.acs_url,
            Some(&job.request_id),
            &job.issuer,
            &signed,
            Utc::now(),
        )?;
        Ok(user.attributes.len())
    })
}
