//! Makes the requests. Each is bounded in size and time, and connects only to addresses that were
//! checked, at every redirect.

use std::error::Error;
use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use moka::sync::Cache;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::{Client, Method, RequestBuilder};
use samlgate_config::secret_hash;
use samlgate_protocol::Fault;
use samlgate_protocol::xmlsec::Limits;
use tokio::sync::Semaphore;
use url::{Host, Url};

use crate::codes;
use crate::outbound::address::OutboundPolicy;
use crate::outbound::exchange::{Fetched, TlsOptions};

const MAX_REDIRECTS: usize = 5;
/// Downloads past this size take turns, or a tenant could have any number of aggregates in memory.
const LARGE_BYTES: usize = 1 << 20;
const LARGE_DOWNLOADS: usize = 4;

/// Makes outbound requests.
#[derive(Clone)]
pub struct Outbound {
    policy: Arc<OutboundPolicy>,
    /// By TLS options. Building one reads every system authority, which is slow and large.
    clients: Cache<String, Client>,
    large_downloads: Arc<Semaphore>,
}

impl Outbound {
    /// It connects only to addresses that `policy` permits, and uses no HTTP proxy.
    pub fn new(policy: OutboundPolicy) -> Self {
        let clients =
            Cache::builder().max_capacity(32).time_to_idle(Duration::from_secs(600)).build();
        Self {
            policy: Arc::new(policy),
            clients,
            large_downloads: Arc::new(Semaphore::new(LARGE_DOWNLOADS)),
        }
    }

    /// Follows redirects, but never from https to http.
    pub async fn get(
        &self,
        url: &str,
        etag: Option<&str>,
        tls: TlsOptions<'_>,
        time_limit: Duration,
        limits: &Limits,
    ) -> Result<Fetched, Fault> {
        within(time_limit, url, async {
            let mut url = parse(url)?;
            for _ in 0..=MAX_REDIRECTS {
                let mut request = self.request(Method::GET, &url, tls).await?;
                if let Some(etag) = etag {
                    request = request.header("if-none-match", etag);
                }
                let answer = send(request, limits, Some(&self.large_downloads)).await?;
                let Some(location) = answer
                    .location
                    .as_ref()
                    .filter(|_| matches!(answer.status, 301..=303 | 307 | 308))
                else {
                    return Ok(answer);
                };
                let next = url
                    .join(location)
                    .ok()
                    .filter(|next| next.scheme() == "https" || url.scheme() == "http");
                url = next.ok_or_else(|| {
                    failed(format_args!("{url} redirects to a URL that is invalid or not https"))
                })?;
            }
            Err(failed(format_args!("more than {MAX_REDIRECTS} redirects")))
        })
        .await
    }

    /// Follows no redirect.
    pub async fn post(
        &self,
        url: &str,
        headers: &[(&str, &str)],
        body: String,
        tls: TlsOptions<'_>,
        time_limit: Duration,
        limits: &Limits,
    ) -> Result<Fetched, Fault> {
        let request = self.request(Method::POST, &parse(url)?, tls).await?.body(body);
        within(
            time_limit,
            url,
            send(
                headers
                    .iter()
                    .fold(request, |request, (name, value)| request.header(*name, *value)),
                limits,
                None,
            ),
        )
        .await
    }

    /// Whether the server of `url` is known to be down. One that only the user's network reaches,
    /// or whose certificate only the browser trusts, is not.
    pub(crate) async fn is_down(&self, url: &str, time_limit: Duration) -> bool {
        let probe = async {
            let root = parse(url)?.join("/").map_err(failed)?;
            let request = self.request(Method::HEAD, &root, TlsOptions::default()).await?;
            within(time_limit, url, send(request, &Limits::default(), None)).await
        };
        probe.await.map_or_else(
            |fault| fault.is(codes::OUTBOUND_UNREACHABLE),
            |answer| matches!(answer.status, 502..=504),
        )
    }

    async fn request(
        &self,
        method: Method,
        url: &Url,
        tls: TlsOptions<'_>,
    ) -> Result<RequestBuilder, Fault> {
        // A name is checked when it is resolved, and the connection goes to the very addresses
        // that passed. A literal address is never resolved, so it is checked here.
        let permitted = match url.host().filter(|_| matches!(url.scheme(), "http" | "https")) {
            Some(Host::Ipv4(address)) => self.policy.permits(address.into()),
            Some(Host::Ipv6(address)) => self.policy.permits(address.into()),
            other => other.is_some(),
        };
        if !permitted {
            return Err(blocked(url.host_str().unwrap_or(url.as_str())));
        }
        Ok(self.client(tls).await?.request(method, url.clone()))
    }

    async fn client(&self, tls: TlsOptions<'_>) -> Result<Client, Fault> {
        let own = tls.client.map(|pair| pair.certificate().sha256());
        let key = secret_hash(&format!("{own:?}{:?}", tls.authorities));
        if let Some(client) = self.clients.get(&key) {
            return Ok(client);
        }
        let mut builder = Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .dns_resolver(CheckedResolver(self.policy.clone()))
            .pool_idle_timeout(Duration::from_secs(4))
            .user_agent(concat!("samlgate/", env!("CARGO_PKG_VERSION")));
        if !tls.authorities.is_empty() {
            let authorities =
                tls.authorities.iter().map(|pem| reqwest::Certificate::from_pem(pem.as_bytes()));
            builder =
                builder.tls_certs_only(authorities.collect::<Result<Vec<_>, _>>().map_err(failed)?);
        }
        if let Some(pair) = tls.client {
            let certificate = pair.certificate().to_pem()?;
            let key = pair.key()?.danger_to_pem()?;
            builder = builder.identity(
                reqwest::Identity::from_pkcs8_pem(certificate.as_bytes(), &key).map_err(failed)?,
            );
        }
        let client = tokio::task::spawn_blocking(|| builder.build())
            .await
            .map_err(failed)?
            .map_err(failed)?;
        self.clients.insert(key, client.clone());
        Ok(client)
    }
}

struct CheckedResolver(Arc<OutboundPolicy>);

impl Resolve for CheckedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let policy = self.0.clone();
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let permitted: Vec<_> = found.filter(|address| policy.permits(address.ip())).collect();
            if permitted.is_empty() {
                return Err(blocked(name.as_str()).into());
            }
            Ok(Box::new(permitted.into_iter()) as Addrs)
        })
    }
}

async fn send(
    request: RequestBuilder,
    limits: &Limits,
    turns: Option<&Arc<Semaphore>>,
) -> Result<Fetched, Fault> {
    let mut answer = request.send().await.map_err(explain)?;
    if let Some(declared) = answer.content_length() {
        limits.check_size(usize::try_from(declared).unwrap_or(usize::MAX))?;
    }
    let header = |name| {
        answer
            .headers()
            .get(name)
            .and_then(|value| value.to_str().ok())
            .filter(|value| value.len() <= 4096)
            .map(str::to_owned)
    };
    let mut fetched = Fetched {
        status: answer.status().as_u16(),
        body: Vec::new(),
        etag: header("etag"),
        location: header("location"),
        turn: None,
    };
    while let Some(chunk) = answer.chunk().await.map_err(explain)? {
        limits.check_size(fetched.body.len() + chunk.len())?;
        fetched.body.extend_from_slice(&chunk);
        if let Some(turns) =
            turns.filter(|_| fetched.body.len() > LARGE_BYTES && fetched.turn.is_none())
        {
            fetched.turn = Some(Arc::new(turns.clone().acquire_owned().await.map_err(failed)?));
        }
    }
    Ok(fetched)
}

async fn within<T>(
    time_limit: Duration,
    url: &str,
    call: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    let late = |_| {
        Fault::new(
            codes::OUTBOUND_UNREACHABLE,
            format_args!("{} did not answer within {time_limit:?}", host_of(url)),
        )
    };
    tokio::time::timeout(time_limit, call).await.map_err(late)?
}

fn explain(error: reqwest::Error) -> Fault {
    let chain: Vec<_> =
        std::iter::successors(Some(&error as &(dyn Error + 'static)), |error| (*error).source())
            .collect();
    if let Some(fault) = chain.iter().find_map(|error| error.downcast_ref::<Fault>()) {
        return fault.clone();
    }
    let is_refused = chain
        .iter()
        .filter_map(|error| error.downcast_ref::<std::io::Error>())
        .any(|error| error.kind() == ErrorKind::ConnectionRefused);
    let cause = chain.last().map(ToString::to_string).unwrap_or_default();
    let host = error.url().and_then(Url::host_str).unwrap_or_default();
    Fault::new(
        if is_refused { codes::OUTBOUND_UNREACHABLE } else { codes::OUTBOUND_FAILED },
        format_args!("{host}: {cause}"),
    )
}

/// All that a fault says of a URL that was called: its path and query may hold a token.
fn host_of(url: &str) -> String {
    Url::parse(url).ok().and_then(|url| url.host_str().map(str::to_owned)).unwrap_or_default()
}

fn parse(url: &str) -> Result<Url, Fault> {
    Url::parse(url).map_err(failed)
}

fn failed(cause: impl std::fmt::Display) -> Fault {
    Fault::new(codes::OUTBOUND_FAILED, cause)
}

fn blocked(host: &str) -> Fault {
    Fault::new(
        codes::OUTBOUND_BLOCKED,
        format_args!("{host} is not a public address, and is not in SAMLGATE_OUTBOUND_ALLOW"),
    )
}
