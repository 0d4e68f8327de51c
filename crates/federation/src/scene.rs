//! A tenant, a browser and a clock, from which a test builds a [`Context`] with no server.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use samlgate_config::{
    Clock, Identity, IdentityProvider, PartnerDocument, ServiceProvider, Settings, StaticSource,
    Tenant, TenantSettings,
};
use samlgate_protocol::xmlsec::{KeyKind, KeyPair, PrivateKey};
use samlgate_protocol::{Fault, NameId, Timestamp};
use serde_json::json;

use crate::browser::Browser;
use crate::context::Context;
use crate::federation::{Federation, Options};
use crate::gate::Source;
use crate::generations::Generations;
use crate::host::Host;
use crate::session::active::{ActiveSession, Authentication, open_session, save_session};
use crate::session::record::Participant;

pub(crate) const PASSWORD: &str = "urn:oasis:names:tc:SAML:2.0:ac:classes:Password";
pub(crate) const MFA: &str = "https://refeds.org/profile/mfa";

static KEY: LazyLock<KeyPair> = LazyLock::new(|| {
    let key = PrivateKey::generate(KeyKind::Ec, 256).unwrap();
    KeyPair::self_signed(key, "test", 0, 1 << 32).unwrap()
});

struct Stopped(Timestamp);

impl Clock for Stopped {
    fn now(&self) -> Timestamp {
        self.0
    }
}

/// The tenant `acme` with the identity providers `corp` and `contractor`, and the service
/// providers `wiki` and `blog`. A partner's `uid` is its name.
pub(crate) struct Scene {
    pub(crate) federation: Federation,
    pub(crate) tenant: Tenant,
    pub(crate) browser: Browser,
}

impl Scene {
    pub(crate) fn new() -> Self {
        let url = "https://sso.example".parse().unwrap();
        let mut tenant = Tenant::new(&url, TenantSettings::named("acme"), KEY.clone()).unwrap();
        let certificates = [KEY.certificate().to_pem().unwrap()];
        for name in ["corp", "contractor"] {
            let sso_url = format!("https://{name}.example/sso");
            let settings = json!({ "name": name, "entity_id": name, "sso_url": sso_url, "certificates": certificates });
            tenant = tenant
                .with_identity_provider(PartnerDocument::from_json(&settings).unwrap())
                .unwrap();
        }
        for name in ["wiki", "blog"] {
            let services = [json!({ "url": format!("https://{name}.example/acs") })];
            let settings =
                json!({ "name": name, "entity_id": name, "assertion_consumer_services": services });
            tenant = tenant
                .with_service_provider(PartnerDocument::from_json(&settings).unwrap())
                .unwrap();
        }
        let mut federation =
            Federation::new(Options::new(url), Arc::new(StaticSource::new([tenant.clone()])));
        federation.clock = Arc::new(Stopped(Timestamp::from_unix_seconds(1_800_000_000)));
        Self { browser: federation.browser([]), federation, tenant }
    }

    pub(crate) fn context(&mut self) -> Context<'_> {
        Context::new(&self.federation, &self.tenant, Host::gateway(&self.tenant), &mut self.browser)
    }

    pub(crate) fn corp(&mut self) -> &mut IdentityProvider {
        &mut self.tenant.identity_providers[0]
    }

    pub(crate) fn wiki(&mut self) -> &mut ServiceProvider {
        &mut self.tenant.service_providers[0]
    }

    pub(crate) fn wait(&mut self, seconds: u64) {
        self.federation.clock =
            Arc::new(Stopped(self.federation.now() + Duration::from_secs(seconds)));
    }

    pub(crate) fn change_browser(&mut self) {
        self.browser = self.federation.browser([]);
    }

    /// A password login at `corp`, just now.
    pub(crate) fn authentication(&self, user: &str) -> Authentication {
        let mut generations = Generations::default();
        generations.add(&self.tenant.identity_providers[0].partner);
        Authentication {
            source: Source::IdentityProvider("corp".into()),
            identity: Identity {
                tenant: "acme".into(),
                partner: Some("corp".into()),
                subject: user.into(),
                subject_is_transient: false,
                name_id: Some(user.into()),
                attributes: Default::default(),
                attribute_labels: Default::default(),
                authn_context: Some(PASSWORD.into()),
                authn_instant: self.federation.now(),
                authorities: vec!["corp".into()],
                proxy_restriction: None,
            },
            upstream: Some(participant("corp", user, &format!("index-of-{user}"))),
            not_on_or_after: None,
            has_instant: true,
            generations,
        }
    }

    pub(crate) async fn log_in(&mut self, user: &str) -> ActiveSession {
        self.log_in_with(self.authentication(user), None).await
    }

    pub(crate) async fn log_in_with(
        &mut self,
        authentication: Authentication,
        joining: Option<Participant>,
    ) -> ActiveSession {
        let mut context = self.context();
        let mut active = open_session(&mut context, authentication).await.unwrap();
        save_session(&mut context, &mut active, joining).await.unwrap();
        active
    }
}

pub(crate) fn participant(partner: &str, name: &str, index: &str) -> Participant {
    Participant::Partner {
        uid: partner.into(),
        name_id: Some(NameId::new(name)),
        session_index: Some(index.into()),
    }
}

/// The name of the fault, or `ok`.
pub(crate) fn outcome<T>(result: Result<T, Fault>) -> &'static str {
    result.map_or_else(|fault| fault.code().name, |_| "ok")
}
