//! The flows: a login from any source to any destination, and a logout that crosses them all.
//!
//! A [`Federation`] holds what all requests share. Each request is one [`Visit`] to one tenant,
//! and ends in a [`Reply`] that the caller turns into HTTP. No web framework is used here.
//!
//! An application that is itself a service provider or an identity provider starts at [`embedded`].

#![deny(missing_docs)]

mod application_user;
mod browser;
mod challenge;
pub mod codes;
mod context;
mod dispatch;
pub mod embedded;
mod error_page;
mod failure_count;
mod federation;
mod gate;
mod generations;
mod hooks;
mod host;
mod large_messages;
mod login;
mod logout;
mod next;
mod observers;
pub mod openid;
mod outbound;
mod parts;
mod pending;
mod post_form;
mod rate;
mod refusal;
mod render;
mod reply;
mod report;
mod request;
pub mod response;
#[cfg(test)]
mod scene;
mod selection;
mod session;
mod status;
mod sweeping;
mod tokens;
mod transport;
mod visit;

pub use application_user::ApplicationUser;
pub use browser::{Browser, CookieSettings, SameSite};
pub use federation::{Federation, Options, SessionStore};
pub use hooks::{HookContext, Hooks, RequestContext};
pub use login::destination::proxy::{AuthCheck, AuthVerdict};
pub use login::entry::Initiate;
pub use login::source::own_login::LoginChallenge;
pub use logout::administrator::RevokedSessions;
pub use logout::start::BrowserLogout;
pub use logout::state::LogoutChallenge;
pub use observers::Subscription;
pub use outbound::{Fetched, Outbound, OutboundPolicy, TlsOptions};
pub use parts::bindings::{Bindings, Delivery, Parcel, StandardBindings};
pub use parts::claims::ClaimFactory;
pub use parts::protection::XmlSecurity;
pub use parts::soap_client::SoapClient;
pub use parts::urls::UrlResolver;
pub use post_form::{PostFormRenderer, StandardPostForm};
#[doc(hidden)]
pub use rate::Buckets;
pub use rate::ClientAddress;
pub use reply::{Choice, Chooser, ErrorPage, PostForm, Reply};
pub use report::{DestinationName, FlowKind, Observer, Outcome, Report, Step};
pub use request::SamlRequest;
pub use response::Response;
pub use selection::Selection;
pub use session::listing::SessionSummary;
pub use status::SsoStatus;
pub use visit::Visit;
