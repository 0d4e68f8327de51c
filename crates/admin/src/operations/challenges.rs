//! The challenges that the application's own login and logout pages decide.

use std::sync::Arc;

use samlgate_config::Tenant;
use samlgate_federation::{ApplicationUser, Browser, LoginChallenge, LogoutChallenge};
use samlgate_protocol::Status;
use samlgate_protocol::xmlsec::{XmlBuilder, trim_xml_space};
use samlgate_store::Scope;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Operations;
use crate::caller::Access;
use crate::{Input, Problem};

#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct NextStep {
    /// The ReturnUrl with what completes it. Send the browser here.
    pub redirect_to: String,
}

/// A SAML status. Codes are short names or URIs.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct LoginRejection {
    /// By default `Responder`.
    pub code: Option<String>,
    /// By default `AuthnFailed`, when there is no `code`.
    pub sub_code: Option<String>,
    pub message: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct LogoutRejection {
    pub message: String,
}

/// Refuses now what could not be put into a message later.
fn check_text(field: &str, text: &str, max_bytes: usize) -> Result<(), Problem> {
    if text.len() > max_bytes {
        return Err(Problem::invalid(field, format_args!("is longer than {max_bytes} bytes")));
    }
    XmlBuilder::new("text")
        .text(text)
        .to_xml()
        .map(drop)
        .map_err(|_| Problem::invalid(field, "holds a control character that XML cannot carry"))
}

impl Operations {
    pub async fn get_login_challenge(
        &self,
        tenant: &str,
        id: &str,
    ) -> Result<LoginChallenge, Problem> {
        let (tenant, mut browser) = self.for_challenges(tenant).await?;
        Ok(self.admin.federation.visit(&tenant, &mut browser).read_login_challenge(id).await?)
    }

    pub async fn accept_login(
        &self,
        tenant: &str,
        id: &str,
        input: &Input,
    ) -> Result<NextStep, Problem> {
        let (tenant, mut browser) = self.for_challenges(tenant).await?;
        let limits = &self.admin.federation.options.limits;
        let user = input.parse::<ApplicationUser>()?;
        limits.check_size(input.body.len())?;
        // A partner would trim it, and take this user for another.
        if user.user_id.is_empty() || trim_xml_space(&user.user_id) != user.user_id {
            return Err(Problem::invalid(
                "user_id",
                "cannot be empty, or start or end with white space",
            ));
        }
        check_text("user_id", &user.user_id, 1024)?;
        check_text("authn_context", user.authn_context.as_deref().unwrap_or_default(), 1024)?;
        if user.attributes.keys().any(|name| trim_xml_space(name).is_empty()) {
            return Err(Problem::invalid("attributes", "cannot have an empty name"));
        }
        for (name, values) in &user.attributes {
            values.iter().chain([name]).try_for_each(|text| {
                check_text(&format!("attributes.{name}"), text, limits.max_bytes)
            })?;
        }
        Ok(NextStep {
            redirect_to: self
                .admin
                .federation
                .visit(&tenant, &mut browser)
                .decide_login_challenge(id, Ok(user))
                .await?,
        })
    }

    pub async fn reject_login(
        &self,
        tenant: &str,
        id: &str,
        input: &Input,
    ) -> Result<NextStep, Problem> {
        let (tenant, mut browser) = self.for_challenges(tenant).await?;
        let LoginRejection { code, sub_code, message } = input.parse()?;
        for (field, text) in [("code", &code), ("sub_code", &sub_code), ("message", &message)] {
            check_text(field, text.as_deref().unwrap_or_default(), 1000)?;
        }
        let is_code = |text: &str| {
            let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b":/._-".contains(&byte);
            !text.is_empty() && text.bytes().all(is_plain)
        };
        for (field, text) in [("code", &code), ("sub_code", &sub_code)] {
            if !text.as_deref().is_none_or(is_code) {
                return Err(Problem::invalid(
                    field,
                    "must be a name such as AuthnFailed, or a URI",
                ));
            }
        }
        let sub_code = sub_code.as_deref().or(code.is_none().then_some("AuthnFailed"));
        let status =
            Status::new(code.as_deref().unwrap_or("Responder"), sub_code, message.as_deref());
        if status.has("Success") {
            return Err(Problem::invalid("code", "must be an error status"));
        }
        let visit = self.admin.federation.visit(&tenant, &mut browser);
        Ok(NextStep {
            redirect_to: visit.decide_login_challenge(id, Err(status.as_failure())).await?,
        })
    }

    pub async fn get_logout_challenge(
        &self,
        tenant: &str,
        id: &str,
    ) -> Result<LogoutChallenge, Problem> {
        let (tenant, mut browser) = self.for_challenges(tenant).await?;
        Ok(self.admin.federation.visit(&tenant, &mut browser).read_logout_challenge(id).await?)
    }

    /// With a `rejection`, whose body has the message, the logout is reported as partial.
    pub async fn decide_logout(
        &self,
        tenant: &str,
        id: &str,
        rejection: Option<&Input>,
    ) -> Result<NextStep, Problem> {
        let (tenant, mut browser) = self.for_challenges(tenant).await?;
        let message = rejection
            .map(Input::parse::<LogoutRejection>)
            .transpose()?
            .map(|rejection| rejection.message);
        check_text("message", message.as_deref().unwrap_or_default(), 1000)?;
        let visit = self.admin.federation.visit(&tenant, &mut browser);
        Ok(NextStep {
            redirect_to: visit.decide_logout_challenge(id, message.map_or(Ok(()), Err)).await?,
        })
    }

    async fn for_challenges(&self, tenant: &str) -> Result<(Arc<Tenant>, Browser), Problem> {
        self.caller.require(Access::Challenges, Scope::Tenant(tenant))?;
        Ok((self.admin.federation.tenant(tenant).await?, self.admin.federation.browser([])))
    }
}
