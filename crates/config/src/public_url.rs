//! The base of every URL that the gateway emits or compares. It never comes from a request.

use std::fmt;
use std::str::FromStr;

use url::Url;

use crate::rules;

/// An http(s) URL that may have a path, held without a slash at its end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicUrl {
    url: Url,
    text: String,
}

impl PublicUrl {
    fn new(url: Url) -> Self {
        Self { text: url.as_str().trim_end_matches('/').to_owned(), url }
    }

    /// The whole URL, without a slash at its end.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Whether browsers reach the gateway over TLS, whatever its own listener speaks.
    pub fn is_https(&self) -> bool {
        self.url.scheme() == "https"
    }

    /// Without the port. An IPv6 address is in square brackets.
    pub fn host(&self) -> &str {
        self.url.host_str().unwrap_or_default()
    }

    /// Empty, or a path that starts with a slash and does not end with one.
    pub fn path(&self) -> &str {
        self.url.path().trim_end_matches('/')
    }

    /// The same scheme, port and path on another host.
    pub(crate) fn on_host(&self, host: &str) -> Self {
        let mut url = self.url.clone();
        url.set_host(Some(host)).map_or_else(|_| self.clone(), |()| Self::new(url))
    }
}

impl FromStr for PublicUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut text = text.to_owned();
        rules::http_url(&mut text)?;
        let url = Url::parse(&text).map_err(|error| error.to_string())?;
        let plain_path =
            url.path().bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/._~-".contains(&byte));
        if url.query().is_some() || url.fragment().is_some() || !plain_path {
            return Err("can have a plain path, but no query or fragment".into());
        }
        Ok(Self::new(url))
    }
}

impl fmt::Display for PublicUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}
