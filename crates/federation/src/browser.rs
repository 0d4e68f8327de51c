//! The cookies of one browser: those that it sent, and those that it is to be given.

use std::str::FromStr;
use std::time::Duration;

use cookie::Cookie;
use samlgate_config::{PublicUrl, is_identifier, secret_hash};
use samlgate_protocol::random_hex;

const BINDING_LIFETIME: Duration = Duration::from_secs(3600);
/// More than this are dropped, so that visits to many tenants cannot bloat a browser's requests.
const MAX_BINDINGS: usize = 12;
const MAX_BINDINGS_IN_SESSION: usize = 4;
/// The cookie that holds the tenant which the application has chosen for this browser.
pub(crate) const CHOSEN_TENANT: &str = "-configuration";

/// The `SameSite` attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SameSite {
    /// Sent with every cross-site request. Browsers accept it only on a `Secure` cookie.
    None,
    /// Sent from another site only with a top-level GET, so not with a partner's POST.
    Lax,
    /// Never sent with a request that comes from another site.
    Strict,
}

impl FromStr for SameSite {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let known = [Self::None, Self::Lax, Self::Strict];
        known
            .into_iter()
            .find(|known| format!("{known:?}").eq_ignore_ascii_case(text))
            .ok_or("must be none, lax or strict")
    }
}

/// The attributes of the gateway's cookies. They are always HttpOnly.
#[derive(Clone, Debug)]
pub struct CookieSettings {
    /// The name of the session cookie, and the start of the names of the others.
    pub name: String,
    /// Whether browsers send them over https only.
    pub secure: bool,
    /// [`CookieSettings::for_site`] gives `None` over https, and `Lax` over http.
    pub same_site: SameSite,
    /// The `Domain` attribute. With `None` they go only to the host that set them.
    pub domain: Option<String>,
    /// The `Path` attribute; by default the path of the public URL, or `/`.
    pub path: String,
}

impl CookieSettings {
    /// Over https the cookies travel with a partner's cross-site POST. Browsers allow that only
    /// for Secure ones, so over http a flow takes one more redirect to see them.
    pub fn for_site(public_url: &PublicUrl) -> Self {
        Self {
            name: "saml-session".into(),
            secure: public_url.is_https(),
            same_site: if public_url.is_https() { SameSite::None } else { SameSite::Lax },
            domain: None,
            path: Some(public_url.path()).filter(|path| !path.is_empty()).unwrap_or("/").into(),
        }
    }

    /// The value of a `Set-Cookie` header. Without a lifetime it lasts until the browser closes.
    pub(crate) fn header(&self, name: &str, value: &str, lifetime: Option<Duration>) -> String {
        let same_site = match self.same_site {
            SameSite::None => cookie::SameSite::None,
            SameSite::Lax => cookie::SameSite::Lax,
            SameSite::Strict => cookie::SameSite::Strict,
        };
        let mut cookie = Cookie::build((name, value))
            .path(&self.path)
            .http_only(true)
            .same_site(same_site)
            .secure(self.secure)
            .build();
        if let Some(domain) = &self.domain {
            cookie.set_domain(domain);
        }
        cookie.set_max_age(
            lifetime.and_then(|lifetime| cookie::time::Duration::try_from(lifetime).ok()),
        );
        cookie.to_string()
    }

    /// The prefix that keeps a neighbouring host from planting the cookie, where it is allowed.
    pub(crate) fn host_prefix(&self) -> &'static str {
        let is_allowed = self.secure && self.domain.is_none() && self.path == "/";
        if is_allowed && !self.name.starts_with("__") { "__Host-" } else { "" }
    }
}

/// The cookies of a request, and the `Set-Cookie` headers of its answer.
#[derive(Debug)]
pub struct Browser {
    pub(crate) settings: CookieSettings,
    cookies: Vec<(String, String)>,
    headers: Vec<String>,
}

impl Browser {
    pub(crate) fn new<'a>(
        settings: CookieSettings,
        cookie_headers: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let sent = cookie_headers.into_iter().flat_map(Cookie::split_parse).flatten();
        // Values are sent back in headers, so only those that the gateway could have written count.
        let is_plain =
            |text: &str| text.len() <= 4096 && text.bytes().all(|byte| byte.is_ascii_graphic());
        let own = sent.filter(|cookie| {
            cookie.name().contains(&settings.name)
                && is_plain(cookie.name())
                && is_plain(cookie.value())
        });
        Self {
            cookies: own
                .map(|cookie| (cookie.name().to_owned(), cookie.value().to_owned()))
                .collect(),
            settings,
            headers: Vec::new(),
        }
    }

    /// The `Set-Cookie` headers to answer with.
    pub fn set_cookie_headers(&self) -> &[String] {
        &self.headers
    }

    /// The `Cookie` header that the browser would send next.
    pub(crate) fn cookie_header(&self) -> String {
        self.cookies
            .iter()
            .map(|(name, value)| Cookie::new(name, value).to_string())
            .collect::<Vec<_>>()
            .join("; ")
    }

    /// The tenant of the browser's pending flow, else of its latest SSO session.
    pub fn likely_tenant(&self) -> Option<&str> {
        self.entries("-pending").chain(self.entries("")).map(|(tenant, _)| tenant).next()
    }

    /// The tenant of the browser's latest SSO session.
    pub fn session_tenant(&self) -> Option<&str> {
        self.entries("").map(|(tenant, _)| tenant).next()
    }

    /// Gives this browser a flow cookie, and returns the hash that a flow keeps to know it again.
    ///
    /// Tabs that start at once, before any cookie is set, would overwrite a shared one. So a
    /// browser without one gets it under a random name, and any that it shows counts.
    pub(crate) fn bind(&mut self, tenant: &str) -> String {
        self.bind_for(tenant, Some(BINDING_LIFETIME))
    }

    /// What a new session keeps to be found with the others of this browser. An IdP-initiated login
    /// has no flow cookie yet, and gets one that lasts as long as the session's own.
    pub(crate) fn bind_session(&mut self, tenant: &str) -> Vec<String> {
        let hashes = self.binding_hashes(tenant);
        if hashes.is_empty() { vec![self.bind_for(tenant, None)] } else { hashes }
    }

    /// The hashes of a few of the browser's flow cookies for the tenant, the same ones for every tab.
    pub(crate) fn binding_hashes(&self, tenant: &str) -> Vec<String> {
        let mut values: Vec<_> = self.bindings_for(tenant).map(|(_, value)| value).collect();
        values.sort();
        values.into_iter().take(MAX_BINDINGS_IN_SESSION).map(|value| secret_hash(value)).collect()
    }

    fn bind_for(&mut self, tenant: &str, lifetime: Option<Duration>) -> String {
        let prefix = self.binding_prefix();
        let surplus: Vec<_> = self.bindings().map(|(name, _)| name.clone()).collect();
        // A few at a time: each costs a search and a header, and a request can bring thousands.
        for name in surplus.iter().rev().skip(MAX_BINDINGS).take(MAX_BINDINGS) {
            self.remove_named(name);
        }
        let own = self.bindings_for(tenant).next().cloned();
        let (name, value) = own.unwrap_or_else(|| {
            (format!("{prefix}{}", random_hex::<4>()), format!("{tenant}:{}", random_hex::<16>()))
        });
        self.set_named(&name, &value, lifetime);
        secret_hash(&value)
    }

    pub(crate) fn is_bound(&self, binding: &str) -> bool {
        self.bindings().any(|(_, value)| secret_hash(value) == binding)
    }

    /// The entries of a list cookie, the latest first: a tenant with a value.
    pub(crate) fn entries(&self, suffix: &str) -> impl Iterator<Item = (&str, &str)> {
        let entries = self.get(suffix).into_iter().flat_map(|list| list.split('|'));
        entries
            .filter_map(|entry| entry.split_once(':'))
            .filter(|(tenant, _)| is_identifier(tenant))
    }

    /// Rewrites a list cookie: `added` comes first, then up to seven entries that `keep` lets stay.
    pub(crate) fn update_entries(
        &mut self,
        suffix: &str,
        added: Option<(&str, &str)>,
        keep: impl Fn(&str, &str) -> bool,
        lifetime: Option<Duration>,
    ) {
        // A flow that has been started at another tenant is the later choice.
        if added.is_some_and(|(tenant, _)| self.get(CHOSEN_TENANT) != Some(tenant)) {
            self.remove(CHOSEN_TENANT);
        }
        let kept = self.entries(suffix).filter(|(tenant, value)| keep(tenant, value)).take(7);
        let list: Vec<_> = added
            .into_iter()
            .chain(kept)
            .map(|(tenant, value)| format!("{tenant}:{value}"))
            .collect();
        if list.is_empty() {
            self.remove(suffix)
        } else {
            self.set(suffix, &list.join("|"), lifetime)
        }
    }

    /// The cookie whose name is the configured one followed by `suffix`.
    pub(crate) fn get(&self, suffix: &str) -> Option<&str> {
        self.get_named(&format!("{}{suffix}", self.settings.name))
    }

    pub(crate) fn get_named(&self, name: &str) -> Option<&str> {
        self.cookies.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    pub(crate) fn set(&mut self, suffix: &str, value: &str, lifetime: Option<Duration>) {
        self.set_named(&format!("{}{suffix}", self.settings.name), value, lifetime);
    }

    pub(crate) fn remove(&mut self, suffix: &str) {
        self.remove_named(&format!("{}{suffix}", self.settings.name));
    }

    fn set_named(&mut self, name: &str, value: &str, lifetime: Option<Duration>) {
        self.cookies.retain(|(known, _)| known != name);
        self.cookies.extend((!value.is_empty()).then(|| (name.to_owned(), value.to_owned())));
        self.headers.retain(|header| header.split('=').next() != Some(name));
        self.headers.push(self.settings.header(name, value, lifetime));
    }

    fn remove_named(&mut self, name: &str) {
        if self.get_named(name).is_some() {
            self.set_named(name, "", Some(Duration::ZERO));
        }
    }

    fn binding_prefix(&self) -> String {
        format!("{}{}-flow-", self.settings.host_prefix(), self.settings.name)
    }

    fn bindings_for(&self, tenant: &str) -> impl Iterator<Item = &(String, String)> {
        self.bindings()
            .filter(move |(_, value)| value.split_once(':').is_some_and(|(of, _)| of == tenant))
    }

    fn bindings(&self) -> impl Iterator<Item = &(String, String)> {
        let prefix = self.binding_prefix();
        self.cookies.iter().filter(move |(name, _)| name.starts_with(&prefix))
    }
}
