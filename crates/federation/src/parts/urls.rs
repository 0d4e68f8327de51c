//! How the paths of a tenant's own endpoints become URLs.

use crate::hooks::RequestContext;

/// Makes the URLs of the application's own endpoints, for each request anew. It is asked by the
/// explicit calls and the middleware, for every endpoint that `endpoint_urls` does not give whole.
pub trait UrlResolver: Send + Sync {
    /// The absolute URL for `path`, such as `/t/acme/SAML/AssertionConsumerService`. A client
    /// chooses the `Host` header, so build on it only after finding it in a list of your own.
    fn resolve(&self, context: RequestContext<'_>, path: &str) -> String {
        format!("{}{path}", context.tenant.urls.site)
    }
}
