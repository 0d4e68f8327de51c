//! Where the gateway listens, how it is reached, and which addresses it trusts.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::num::{NonZeroU32, NonZeroUsize};
use std::time::Duration;

use ipnet::IpNet;
use samlgate_config::PublicUrl;
use samlgate_protocol::xmlsec::{Certificate, KeyPair, PrivateKey};
use tokio_native_tls::{TlsAcceptor, native_tls};

use super::sources::{Values, invalid};
use crate::Failure;

pub(crate) struct Network {
    pub(crate) listen: ListenAddress,
    pub(crate) admin_listen: Option<ListenAddress>,
    /// Without it, the URL follows from the address that was bound.
    pub(crate) public_url: Option<PublicUrl>,
    pub(crate) admin_url: Option<PublicUrl>,
    pub(crate) tls: Option<TlsAcceptor>,
    pub(crate) connection_limits: ConnectionLimits,
    pub(crate) trusted_proxies: Vec<IpNet>,
    pub(crate) outbound_allow: Vec<IpNet>,
}

/// What the clients of one listener may hold.
#[derive(Clone, Copy)]
pub(crate) struct ConnectionLimits {
    pub(crate) max_open: usize,
    pub(crate) max_buffered_bytes: usize,
    pub(crate) client_timeout: Duration,
}

/// An IP address or a host name, with a port. A name is looked up only when it is needed.
pub(crate) struct ListenAddress {
    setting: &'static str,
    text: String,
}

impl Network {
    pub(super) fn parse(values: &Values) -> Result<Self, Failure> {
        let admin_listen = values.optional("admin_listen")?;
        let timeout_seconds: NonZeroU32 = values.get("client_timeout_seconds")?;
        Ok(Self {
            listen: ListenAddress::parse("listen", values.get("listen")?)?,
            admin_listen: admin_listen
                .map(|text| ListenAddress::parse("admin_listen", text))
                .transpose()?,
            public_url: values.optional("public_url")?,
            admin_url: values.optional("admin_url")?,
            tls: tls(values)?,
            connection_limits: ConnectionLimits {
                max_open: values.get::<NonZeroUsize>("max_connections")?.get(),
                max_buffered_bytes: values.at_least("max_buffered_bytes", 1)?,
                client_timeout: Duration::from_secs(timeout_seconds.get().into()),
            },
            trusted_proxies: ranges(values, "trusted_proxies")?,
            outbound_allow: ranges(values, "outbound_allow")?,
        })
    }

    /// Whether browsers reach the gateway over TLS, its own or a proxy's.
    pub(super) fn is_https(&self) -> bool {
        self.public_url.as_ref().map_or(self.tls.is_some(), PublicUrl::is_https)
    }

    /// The URL at which a browser on this machine reaches a listener.
    pub(crate) fn url_of(&self, mut listening: SocketAddr) -> Result<PublicUrl, Failure> {
        if listening.ip().is_unspecified() {
            listening.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        Ok(format!("{scheme}://{listening}").parse()?)
    }
}

impl ListenAddress {
    fn parse(setting: &'static str, text: String) -> Result<Self, Failure> {
        let is_name_and_port = text.rsplit_once(':').is_some_and(|(host, port)| {
            let is_plain = |found: char| found.is_ascii_alphanumeric() || ".-_:%".contains(found);
            !host.is_empty() && host.chars().all(is_plain) && port.parse::<u16>().is_ok()
        });
        if !is_name_and_port && text.parse::<SocketAddr>().is_err() {
            let cause = format!("{text}: invalid socket address; give one such as 127.0.0.1:8080");
            return Err(invalid(setting, cause));
        }
        Ok(Self { setting, text })
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.text
    }

    pub(crate) fn resolve(&self) -> Result<SocketAddr, Failure> {
        let mut found = self.text.to_socket_addrs().map_err(|error| self.failure(error))?;
        found.next().ok_or_else(|| self.failure("the name has no address"))
    }

    pub(crate) fn failure(&self, cause: impl std::fmt::Display) -> Failure {
        invalid(self.setting, format_args!("{}: {cause}", self.text))
    }
}

/// Ranges in CIDR form, or single addresses.
fn ranges(values: &Values, name: &str) -> Result<Vec<IpNet>, Failure> {
    let parse = |text: String| {
        let range = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        range.map_err(|_| {
            invalid(name, format_args!("{text} is not an address or a range such as 10.0.0.0/8"))
        })
    };
    values.list::<String>(name)?.into_iter().map(parse).collect()
}

fn tls(values: &Values) -> Result<Option<TlsAcceptor>, Failure> {
    let read = |name| {
        let Some(path) = values.optional::<String>(name)? else { return Ok(None) };
        let bytes = std::fs::read(&path);
        bytes.map(Some).map_err(|error| invalid(name, format_args!("{path}: {error}")))
    };
    match (read("tls_certificate_file")?, read("tls_key_file")?) {
        (Some(chain), Some(key)) => tls_acceptor(&chain, &key).map(Some),
        (None, None) => Ok(None),
        _ => Err(invalid("tls_key_file", "goes together with SAMLGATE_TLS_CERTIFICATE_FILE")),
    }
}

fn tls_acceptor(chain: &[u8], key: &[u8]) -> Result<TlsAcceptor, Failure> {
    let chain_pem: String = Certificate::read_all(chain)
        .and_then(|chain| chain.iter().map(Certificate::to_pem).collect())
        .map_err(|error| invalid("tls_certificate_file", error))?;
    // OpenSSL would take a key that is not the certificate's, and then fail every handshake.
    KeyPair::read(chain, key, None).map_err(|error| invalid("tls_key_file", error))?;
    let key_pem = PrivateKey::read(key, None)
        .and_then(|key| key.danger_to_pem())
        .map_err(|error| invalid("tls_key_file", error))?;
    let identity = native_tls::Identity::from_pkcs8(chain_pem.as_bytes(), &key_pem);
    let acceptor = identity.and_then(|identity| {
        native_tls::TlsAcceptor::builder(identity)
            .min_protocol_version(Some(native_tls::Protocol::Tlsv12))
            .build()
    });
    Ok(acceptor.map_err(|error| invalid("tls_certificate_file", error))?.into())
}
