//! Two applications that trust each other, and a browser that carries their messages.
//!
//! Their addresses are on loopback, which the default outbound policy refuses without connecting.

use std::sync::{Arc, LazyLock, Mutex};

use axum::http::Request;
use samlgate_config::{
    Clock, PartnerDocument, PublicUrl, StaticSource, SystemClock, Tenant, TenantSettings,
};
use samlgate_federation::embedded::{Error, Saml, SloProgress, SsoOptions, SsoProgress, SsoResult};
use samlgate_federation::{ApplicationUser, Federation, Options, Response};
use samlgate_protocol::binding::{Parameters, encode_parameter, post, redirect};
use samlgate_protocol::xmlsec::{KeyKind, KeyPair, Limits, PrivateKey};
use serde_json::{Value, json};

pub(crate) const SP_URL: &str = "https://127.0.0.2";
pub(crate) const IDP_URL: &str = "https://127.0.0.3";
pub(crate) static SP_KEY: LazyLock<KeyPair> = LazyLock::new(new_key);
pub(crate) static IDP_KEY: LazyLock<KeyPair> = LazyLock::new(new_key);

pub(crate) type Hop = Request<String>;

fn new_key() -> KeyPair {
    let key = PrivateKey::generate(KeyKind::Rsa, 2048).unwrap();
    KeyPair::self_signed(key, "test", 0, 1 << 32).unwrap()
}

pub(crate) fn alice() -> ApplicationUser {
    ApplicationUser { user_id: "alice".into(), ..ApplicationUser::default() }
}

pub(crate) fn get(url: &str) -> Hop {
    Request::get(url).body(String::new()).unwrap()
}

/// What a browser does with a redirect or a posting page.
pub(crate) fn follow(response: &Response) -> Hop {
    if let Some(location) = response.headers().get("location") {
        return get(location.to_str().unwrap());
    }
    let values = |attribute: &str| -> Vec<String> {
        let form = response.body().split_once("<form").unwrap().1;
        let starts = form.split(attribute).skip(1);
        starts.map(|rest| rest.split('"').next().unwrap().replace("&#38;", "&")).collect()
    };
    let fields = values(" name=\"").into_iter().zip(values(" value=\""));
    let fields: Vec<_> =
        fields.map(|(name, value)| format!("{name}={}", encode_parameter(&value))).collect();
    Request::post(&values(" action=\"")[0]).body(fields.join("&")).unwrap()
}

pub(crate) fn code<T: std::fmt::Debug>(result: Result<T, Error>) -> &'static str {
    result.unwrap_err().fault.code().name
}

/// The cause of a failure for which a hook or a replaced part is to blame.
pub(crate) fn flaw<T: std::fmt::Debug>(result: Result<T, Error>) -> String {
    let fault = result.unwrap_err().fault;
    assert_eq!(fault.code().name, "hook_result_unusable", "{fault}");
    fault.detail().to_owned()
}

/// The message that a hop carries by the Redirect or the POST binding.
pub(crate) fn xml_of(hop: &Hop) -> String {
    let received = match hop.uri().query().filter(|_| hop.body().is_empty()) {
        Some(query) => redirect::decode(&Parameters::parse(query).unwrap(), &Limits::default()),
        None => post::decode(&Parameters::parse(hop.body()).unwrap(), &Limits::default()),
    };
    String::from_utf8(received.unwrap().xml().to_vec()).unwrap()
}

pub(crate) fn tenant(url: &str, id: &str, key: &KeyPair) -> Tenant {
    Tenant::new(&url.parse().unwrap(), TenantSettings::named(id), key.clone()).unwrap()
}

/// One application, with the cookies that the browser has for it.
pub(crate) struct Site {
    pub(crate) federation: Arc<Federation>,
    pub(crate) cookies: Mutex<String>,
}

impl Site {
    pub(crate) fn new(url: &str, tenants: impl IntoIterator<Item = Tenant>) -> Self {
        let url: PublicUrl = url.parse().unwrap();
        let federation = Federation::new(Options::new(url), Arc::new(StaticSource::new(tenants)));
        Self { federation: Arc::new(federation), cookies: Mutex::default() }
    }

    pub(crate) fn parts(&mut self) -> &mut Federation {
        Arc::get_mut(&mut self.federation).unwrap()
    }

    pub(crate) async fn at<T>(
        &self,
        hop: &Hop,
        call: impl AsyncFnOnce(&mut Saml<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let browser = self.federation.browser([self.cookies.lock().unwrap().as_str()]);
        let mut saml = Saml::with_browser(&self.federation, hop, None, browser).await?;
        let result = call(&mut saml).await;
        *self.cookies.lock().unwrap() = saml.state();
        result
    }
}

/// What differs from two applications that sign everything.
pub(crate) struct Setup {
    /// The service provider's settings for the identity provider.
    pub(crate) corp: Value,
    /// The identity provider's settings for the service provider.
    pub(crate) wiki: Value,
    pub(crate) sp_key: KeyPair,
}

impl Default for Setup {
    fn default() -> Self {
        Self { corp: json!({}), wiki: json!({}), sp_key: SP_KEY.clone() }
    }
}

impl Setup {
    /// The service provider and the identity provider.
    pub(crate) fn tenants(mut self) -> (Tenant, Tenant) {
        let (sp, idp) = (tenant(SP_URL, "sp", &self.sp_key), tenant(IDP_URL, "idp", &IDP_KEY));
        (self.corp["name"], self.wiki["name"]) = (json!("corp"), json!("wiki"));
        (self.corp["sign_requests"], self.wiki["want_requests_signed"]) =
            (json!(true), json!(true));
        self.corp["want_response_signed"] = json!(true);
        let now = SystemClock.now();
        let corp =
            PartnerDocument::from_metadata(idp.idp_metadata(now).unwrap().as_bytes(), &self.corp);
        let wiki =
            PartnerDocument::from_metadata(sp.sp_metadata(now).unwrap().as_bytes(), &self.wiki);
        (
            sp.with_identity_provider(corp.unwrap()).unwrap(),
            idp.with_service_provider(wiki.unwrap()).unwrap(),
        )
    }

    pub(crate) fn pair(self) -> Pair {
        let (sp, idp) = self.tenants();
        Pair { sp: Site::new(SP_URL, [sp]), idp: Site::new(IDP_URL, [idp]) }
    }
}

pub(crate) struct Pair {
    pub(crate) sp: Site,
    pub(crate) idp: Site,
}

impl Pair {
    pub(crate) fn new() -> Self {
        Setup::default().pair()
    }

    pub(crate) async fn request_with(&self, options: SsoOptions) -> Result<Response, Error> {
        self.sp
            .at(&get("/"), async |saml| saml.service_provider().initiate_sso(options).await)
            .await
    }

    pub(crate) async fn request(&self) -> Hop {
        follow(&self.request_with(SsoOptions::default()).await.unwrap())
    }

    pub(crate) async fn answer(&self, request: &Hop) -> Result<Hop, Error> {
        self.idp
            .at(request, async |saml| {
                let response = match saml.identity_provider().receive_sso().await? {
                    Ok(request) => saml.identity_provider().send_sso(&request.id, alice()).await?,
                    Err(refusal) => refusal,
                };
                Ok(follow(&response))
            })
            .await
    }

    pub(crate) async fn consume(&self, response: &Hop) -> Result<SsoResult, Error> {
        match self.sp.at(response, async |saml| saml.service_provider().receive_sso().await).await?
        {
            SsoProgress::SignedIn(user) => Ok(*user),
            other => panic!("{other:?}"),
        }
    }

    pub(crate) async fn log_in(&self) -> Result<SsoResult, Error> {
        self.consume(&self.answer(&self.request().await).await?).await
    }

    pub(crate) async fn logout_request(&self) -> Hop {
        let start =
            async |saml: &mut Saml<'_>| saml.service_provider().initiate_slo(None, None).await;
        next_hop(self.sp.at(&get("/"), start).await.unwrap())
    }

    /// Starts at the service provider, and returns those whom it did not reach.
    pub(crate) async fn log_out(&self) -> Result<Vec<String>, Error> {
        let answer =
            async |saml: &mut Saml<'_>| match saml.identity_provider().receive_slo().await? {
                SloProgress::Requested(request) => {
                    assert!(request.is_for_this_browser);
                    saml.identity_provider().send_slo(&request.id, None).await
                }
                other => Ok(other),
            };
        let mut hop = next_hop(self.idp.at(&self.logout_request().await, answer).await?);
        loop {
            match self.sp.at(&hop, async |saml| saml.service_provider().receive_slo().await).await?
            {
                SloProgress::SignedOut { unreached, .. } => return Ok(unreached),
                other => hop = next_hop(other),
            }
        }
    }
}

pub(crate) fn next_hop(progress: SloProgress) -> Hop {
    match progress {
        SloProgress::Respond(response) => follow(&response),
        other => panic!("{other:?}"),
    }
}
