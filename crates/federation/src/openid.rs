//! What the OpenID Connect endpoints need: an app's request, its code, and the tokens.

pub use crate::login::destination::app::grant::{Redemption, Tokens, tenant_of_token};
pub use crate::login::destination::app::request::{AppRequest, Authorization, error_description};
pub use crate::tokens::id_token::IdTokenHint;
pub use crate::tokens::jwt::jwks;
