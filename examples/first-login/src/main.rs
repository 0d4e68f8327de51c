//! Run it with `ADDRESS:PORT`, in a folder that has `sp.pem` and the identity provider's `idp.xml`.

use axum::{Router, routing::get};
use samlgate_embed::middleware::{Callbacks, Middleware, SamlUser, TowerSessions};
use samlgate_embed::tower_sessions::{MemoryStore, SessionManagerLayer, cookie::SameSite};
use samlgate_embed::{FederationBuilder, IdentityProviderBuilder, TenantBuilder};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let address = std::env::args().nth(1).ok_or("the argument is ADDRESS:PORT")?;
    let corp = IdentityProviderBuilder::new("corp").metadata_file("idp.xml");
    let tenant = TenantBuilder::new("default").key_file("sp.pem", None).identity_provider(corp);
    let federation = FederationBuilder::new(&format!("http://{address}")).tenant(tenant).build()?;
    let saml = Middleware::new(federation.into(), TowerSessions::default(), Callbacks::default());

    let greet = |SamlUser(user): SamlUser| async move { format!("Hi, {}", user.identity.subject) };
    let app = Router::new().route("/", get(greet)).with_state(saml.clone());
    // Leave `with_secure` out once the application is served over https.
    let sessions = SessionManagerLayer::new(MemoryStore::default()).with_secure(false);
    let app = saml.mount(app).layer(sessions.with_same_site(SameSite::Lax));

    let listener = tokio::net::TcpListener::bind(&address).await?;
    let service = app.into_make_service_with_connect_info::<std::net::SocketAddr>();
    Ok(axum::serve(listener, service).await?)
}
