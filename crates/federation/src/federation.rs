//! What all requests share: the options, the stores, and the parts that an application can replace.

use std::sync::Arc;
use std::time::Duration;

use samlgate_config::{Clock, ConfigurationSource, PublicUrl, Resolver, SystemClock, Tenant};
use samlgate_protocol::xmlsec::Limits;
use samlgate_protocol::{Fault, Timestamp};
use samlgate_store::Keyring;
use samlgate_store::flow::{FlowStore, MemoryStore, SpecialStores};

use crate::browser::{Browser, CookieSettings};
use crate::codes;
use crate::hooks::Hooks;
use crate::large_messages::LargeMessages;
use crate::observers::{Subscribers, Subscription};
use crate::outbound::{Outbound, OutboundPolicy};
use crate::parts::bindings::{Bindings, StandardBindings};
use crate::parts::claims::ClaimFactory;
use crate::parts::protection::XmlSecurity;
use crate::parts::soap_client::SoapClient;
use crate::parts::urls::UrlResolver;
use crate::post_form::{PostFormRenderer, StandardPostForm};
use crate::rate::LoginStarts;
use crate::report::Observer;
use crate::sweeping::{Sweeper, sweep};

/// Where the identity of an SSO session is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SessionStore {
    /// In the flow store.
    Server,
    /// In sealed cookies of up to `max_bytes` together. The flow store keeps what a logout needs.
    Cookie {
        /// An identity that is larger than this once sealed fails with `session_too_large`.
        max_bytes: usize,
    },
}

/// What the flows are set up with.
#[non_exhaustive]
pub struct Options {
    /// How many tenants are kept in memory.
    pub cache_size: u64,
    /// Where browsers and partners reach this site. It is also the issuer of tokens.
    pub public_url: PublicUrl,
    /// Bounds on the messages that are read.
    pub limits: Limits,
    /// A longer RelayState fails with `limit_exceeded`. The default is 4096.
    pub max_relay_state_bytes: usize,
    /// By default, what [`CookieSettings::for_site`] gives for `public_url`.
    pub cookies: CookieSettings,
    /// The default is [`SessionStore::Server`].
    pub session_store: SessionStore,
    /// Seals sessions that are kept in cookies.
    pub keyring: Arc<Keyring>,
    /// How many messages of over 64 KiB are worked on at once, each on a thread that serves no other
    /// request meanwhile. It needs Tokio's multi-threaded runtime, and must stay 0 inside a
    /// `LocalSet`. With 0, the work is done on the caller's thread.
    pub large_message_threads: usize,
    /// How many logins one [`ClientAddress`](crate::ClientAddress) may start through the explicit
    /// calls and the middleware, in bursts of five times as many. With 0 there is no limit.
    pub login_starts_per_second: u32,
    /// How often the explicit calls and the middleware free what has expired in the flow stores.
    /// With `None`, a SQL store needs the application to call [`FlowStore::sweep`].
    pub sweep_interval: Option<Duration>,
}

impl Options {
    /// The gateway's sizes and cookies, with no threads for large messages, no rate limit and no sweeping.
    pub fn new(public_url: PublicUrl) -> Self {
        Self {
            cache_size: 5000,
            limits: Limits::default(),
            max_relay_state_bytes: 4096,
            cookies: CookieSettings::for_site(&public_url),
            session_store: SessionStore::Server,
            keyring: Arc::new(Keyring::random()),
            large_message_threads: 0,
            login_starts_per_second: 0,
            sweep_interval: None,
            public_url,
        }
    }
}

/// The parts that every flow uses. Make one with [`Federation::new`], and set any of them.
///
/// ```
/// use std::sync::Arc;
///
/// use samlgate_config::{Clock, StaticSource};
/// use samlgate_federation::{Federation, Options};
/// use samlgate_protocol::Timestamp;
///
/// struct Stopped;
///
/// impl Clock for Stopped {
///     fn now(&self) -> Timestamp {
///         Timestamp::from_unix_seconds(86_400)
///     }
/// }
///
/// let options = Options::new("https://app.example".parse()?);
/// let mut federation = Federation::new(options, Arc::new(StaticSource::default()));
/// federation.clock = Arc::new(Stopped);
/// assert_eq!(federation.now().unix_seconds(), 86_400);
/// # Ok::<(), String>(())
/// ```
#[non_exhaustive]
pub struct Federation {
    /// The cache size, thread count and login rate in it are read only by [`Federation::new`].
    pub options: Options,
    /// Finds tenants, apps and token keys in the configuration source, and caches them.
    pub resolver: Resolver,
    /// Keeps pending requests, sessions and codes. The default is in memory, for one node.
    pub flows: Arc<dyn FlowStore>,
    /// The time for validity checks and expiry; by default the system's.
    pub clock: Arc<dyn Clock>,
    /// Makes requests to other servers; by default to public addresses only.
    pub outbound: Outbound,
    /// Told of each step of a login or logout. [`Federation::subscribe`] adds more later.
    pub observers: Vec<Arc<dyn Observer>>,
    /// Stores that take the place of `flows` for some kinds of state; by default none.
    pub special_stores: SpecialStores,
    /// The application's own code, called at set points of a flow; by default none.
    pub hooks: Option<Arc<dyn Hooks>>,
    /// Amends the standard claims, but cannot change `sub`, `tenant` or `sid`.
    pub claim_factory: Option<Arc<dyn ClaimFactory>>,
    /// Makes the page that posts a message; by default [`StandardPostForm`].
    pub post_form: Arc<dyn PostFormRenderer>,
    /// Takes the place of `outbound` for the SOAP and artifact bindings.
    pub soap_client: Option<Arc<dyn SoapClient>>,
    /// Takes the place of the Redirect, POST and Artifact bindings.
    pub bindings: Option<Arc<dyn Bindings>>,
    /// Makes signatures and encrypted elements.
    pub xml_security: Option<Arc<dyn XmlSecurity>>,
    /// Makes the URLs of the application's own endpoints.
    pub url_resolver: Option<Arc<dyn UrlResolver>>,
    pub(crate) large_messages: LargeMessages,
    pub(crate) login_starts: LoginStarts,
    pub(crate) subscribers: Subscribers,
    sweeper: Sweeper,
}

impl Federation {
    /// With flow state in memory, the system's clock, and outbound requests to public addresses only.
    pub fn new(options: Options, source: Arc<dyn ConfigurationSource>) -> Self {
        Self {
            login_starts: LoginStarts::new(options.login_starts_per_second),
            resolver: Resolver::new(source, options.cache_size),
            large_messages: LargeMessages::new(options.large_message_threads),
            options,
            flows: Arc::new(MemoryStore::default()),
            clock: Arc::new(SystemClock),
            outbound: Outbound::new(OutboundPolicy::default()),
            observers: Vec::new(),
            special_stores: SpecialStores::default(),
            hooks: None,
            claim_factory: None,
            post_form: Arc::new(StandardPostForm),
            soap_client: None,
            bindings: None,
            xml_security: None,
            url_resolver: None,
            subscribers: Subscribers::default(),
            sweeper: Sweeper::default(),
        }
    }

    /// Adds an observer while the program runs. It hears of each request that ends from now on.
    pub fn subscribe(&self, observer: Arc<dyn Observer>) -> Subscription {
        self.subscribers.add(observer)
    }

    /// Takes an observer away, and says whether it was there. A request that is ending at this
    /// moment may still tell it.
    pub fn unsubscribe(&self, subscription: Subscription) -> bool {
        self.subscribers.remove(subscription).is_some()
    }

    pub(crate) fn bindings_in_use(&self) -> &dyn Bindings {
        self.bindings.as_deref().unwrap_or(&StandardBindings)
    }

    pub(crate) async fn sweep_if_due(&self) {
        let Some(interval) = self.options.sweep_interval else { return };
        let now = self.now();
        if self.sweeper.takes_turn(now, interval) {
            let SpecialStores { sessions, seen_ids, artifacts, .. } = self.special_stores.clone();
            let stores = [Some(self.flows.clone()), sessions, seen_ids, artifacts];
            sweep(stores.into_iter().flatten().collect(), now).await;
        }
    }

    /// The time by `clock`, which need not be the system's.
    pub fn now(&self) -> Timestamp {
        self.clock.now()
    }

    /// An ID for a flow or a failure. The time comes first, so that references sort by age.
    pub fn new_reference(&self) -> String {
        format!("{:012x}{}", self.now().unix_millis(), samlgate_protocol::random_hex::<8>())
    }

    /// The tenant `id`, enabled or not.
    pub async fn tenant(&self, id: &str) -> Result<Arc<Tenant>, Fault> {
        let unknown =
            || Fault::new(codes::TENANT_UNKNOWN, format_args!("there is no tenant {id:?}"));
        self.resolver.tenant(id).await?.ok_or_else(unknown)
    }

    /// Reads the `Cookie` headers of a request.
    pub fn browser<'a>(&self, cookie_headers: impl IntoIterator<Item = &'a str>) -> Browser {
        Browser::new(self.options.cookies.clone(), cookie_headers)
    }
}
