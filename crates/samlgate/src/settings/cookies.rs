//! The attributes of the gateway's cookies. A combination that browsers would drop is refused.

use samlgate_config::PublicUrl;
use samlgate_federation::{CookieSettings, SameSite};

use super::Network;
use super::sources::{Values, invalid};
use crate::Failure;

pub(super) fn parse(values: &Values, network: &Network) -> Result<CookieSettings, Failure> {
    let site_path = network.public_url.as_ref().map_or("", PublicUrl::path);
    let default_path = if site_path.is_empty() { "/" } else { site_path };
    let secure = values.optional("cookie_secure")?.unwrap_or(network.is_https());
    let default_same_site = if secure { SameSite::None } else { SameSite::Lax };
    let cookies = CookieSettings {
        name: plain_text(values, "cookie_name", "._-")?.unwrap_or_default(),
        secure,
        same_site: values.optional("cookie_same_site")?.unwrap_or(default_same_site),
        domain: plain_text(values, "cookie_domain", ".-")?,
        path: plain_text(values, "cookie_path", "/._~-")?.unwrap_or_else(|| default_path.into()),
    };
    if cookies.same_site == SameSite::None && !secure {
        return Err(invalid("cookie_same_site", "browsers take none only for Secure cookies"));
    }
    check_path(&cookies.path, site_path)?;
    check_name_prefix(&cookies)?;
    Ok(cookies)
}

/// Whether a browser accepts these cookies from `host`.
pub(super) fn reach_host(cookies: &CookieSettings, host: &str) -> bool {
    let Some(domain) = &cookies.domain else { return true };
    let domain = domain.trim_start_matches('.').to_ascii_lowercase();
    format!(".{host}").ends_with(&format!(".{domain}"))
}

fn plain_text(values: &Values, name: &str, marks: &str) -> Result<Option<String>, Failure> {
    let text: Option<String> = values.optional(name)?;
    let is_plain = |found: char| found.is_ascii_alphanumeric() || marks.contains(found);
    if text.as_ref().is_some_and(|text| !text.chars().all(is_plain)) {
        return Err(invalid(name, format_args!("can hold only letters, digits and {marks}")));
    }
    Ok(text)
}

fn check_path(cookie_path: &str, site_path: &str) -> Result<(), Failure> {
    if !cookie_path.starts_with('/') {
        return Err(invalid("cookie_path", "must start with /"));
    }
    let cookie_folder = format!("{}/", cookie_path.trim_end_matches('/'));
    let site_folder = format!("{site_path}/");
    if !site_folder.starts_with(&cookie_folder) && !cookie_folder.starts_with(&site_folder) {
        return Err(invalid("cookie_path", "has no page in common with SAMLGATE_PUBLIC_URL"));
    }
    Ok(())
}

/// Browsers give two prefixes a meaning, and drop a cookie that does not live up to its own.
fn check_name_prefix(cookies: &CookieSettings) -> Result<(), Failure> {
    let name = cookies.name.to_ascii_lowercase();
    if name.starts_with("__secure-") && !cookies.secure {
        return Err(invalid("cookie_name", "browsers take __Secure- only for Secure cookies"));
    }
    let is_for_one_host = cookies.secure && cookies.domain.is_none() && cookies.path == "/";
    if name.starts_with("__host-") && !is_for_one_host {
        let cause = "browsers take __Host- only for Secure cookies with the path / and no domain";
        return Err(invalid("cookie_name", cause));
    }
    Ok(())
}
