//! `/oauth/logout`: OpenID Connect RP-Initiated Logout.

use axum::response::Response;
use samlgate_federation::{Browser, BrowserLogout, codes};
use samlgate_protocol::Fault;
use samlgate_protocol::binding::{Parameters, with_query};

use super::MAX_STATE_BYTES;
use crate::request::HttpRequest;
use crate::{Gateway, pages};

impl Gateway {
    pub(super) async fn end_session(
        &self,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        let parameters = request.parameters().await?;
        if parameters.get("state").is_some_and(|state| state.len() > MAX_STATE_BYTES) {
            return Err(Fault::new(
                samlgate_protocol::codes::LIMIT_EXCEEDED,
                format_args!("state is over {MAX_STATE_BYTES} bytes"),
            ));
        }
        let hint = self.id_token_hint(&parameters).await?;
        let client_id =
            match (hint.as_ref().map(|hint| hint.aud.as_str()), parameters.get("client_id")) {
                (Some(audience), Some(named)) if audience != named => {
                    return Err(Fault::new(
                        samlgate_protocol::codes::PARAMETER_INVALID,
                        "client_id is not the audience of id_token_hint",
                    ));
                }
                (audience, named) => audience.or(named),
            };
        let url = self.after_logout(client_id, &parameters).await?;

        let tenant = match self.tenant_named_by_app(request, &parameters, hint.as_ref()).await? {
            Some(tenant) => Some(tenant),
            None => {
                self.federation
                    .resolver
                    .tenant(browser.session_tenant().unwrap_or_default())
                    .await?
            }
        };
        let Some(tenant) = tenant else {
            // No session is in sight. A cross-site POST may only have hidden it, and a GET would not.
            let again = with_query(
                &format!("{}{}", self.federation.options.public_url, super::LOGOUT),
                parameters.iter().map(|(name, value)| (name, Some(value))),
            );
            return Ok(match url {
                _ if request.is_post() => pages::redirect(&again),
                Some(url) => pages::redirect(&url),
                None => pages::signed_out(&[], None),
            });
        };
        if let Some(hop) = self.hop_to_own_host(&tenant, request) {
            return Ok(hop);
        }
        let logout = BrowserLogout {
            action: format!("{}{}", tenant.urls.site, super::LOGOUT),
            parameters: &parameters,
            is_post: request.is_post(),
            posted_from: None,
        };
        let mut visit = self.federation.visit(&tenant, browser).with_request(&request.parts);
        let result = visit.app_logout_with_hint(logout, client_id, hint.as_ref(), url).await;
        Ok(pages::respond(&tenant, visit.conclude(result).await))
    }

    /// The `post_logout_redirect_uri` with its `state`, if the client has registered it.
    async fn after_logout(
        &self,
        client_id: Option<&str>,
        parameters: &Parameters,
    ) -> Result<Option<String>, Fault> {
        let Some(url) = parameters.owned("post_logout_redirect_uri") else { return Ok(None) };
        let app = self.federation.resolver.app(client_id.unwrap_or_default()).await?;
        if !app.is_some_and(|app| {
            app.settings.enabled && app.settings.post_logout_redirect_uris.contains(&url)
        }) {
            return Err(Fault::mismatch(
                codes::URL_NOT_ALLOWED,
                "one of the client's post_logout_redirect_uris",
                url,
            ));
        }
        Ok(Some(with_query(&url, [("state", parameters.get("state"))])))
    }
}
