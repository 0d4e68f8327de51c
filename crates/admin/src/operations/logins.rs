//! The records of logins and logouts.

use samlgate_protocol::Timestamp;
use samlgate_protocol::binding::Parameters;
use samlgate_store::history::{HistoryReader, LoginQuery, LoginRecord, id_prefix, time_of_id};
use samlgate_store::{Kind, Scope};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Operations, hook_secrecy};
use crate::caller::Access;
use crate::history::{ErrorView, StepView, open_xml};
use crate::{Caller, Page, Paging, Problem};

#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct LoginView {
    /// The reference ID of the error page and the log.
    pub id: String,
    pub tenant: String,
    /// `login` or `logout`.
    pub kind: String,
    /// `pending`, `success` or `failure`.
    pub outcome: String,
    pub error_code: Option<String>,
    /// Why it failed, and how to fix it.
    pub error: Option<ErrorView>,
    pub partner: Option<String>,
    pub destination: Option<String>,
    pub subject: Option<String>,
    pub started_at: Timestamp,
    pub updated_at: Timestamp,
    /// One for each request.
    pub steps: Vec<StepView>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Erased {
    pub erased: u64,
}

pub(super) fn view((summary, steps): &LoginRecord, reader: &Caller) -> LoginView {
    let mut steps: Vec<StepView> =
        steps.iter().filter_map(|step| serde_json::from_str(&step.content).ok()).collect();
    if reader.is_limited_to_a_tenant() {
        steps.iter_mut().for_each(hook_secrecy::hide_in_step);
    }
    let latest = |field: fn(&StepView) -> &Option<String>| {
        steps.iter().rev().find_map(|step| field(step).clone())
    };
    let updated_at = steps
        .iter()
        .fold(Timestamp::from_unix_millis(summary.updated_at), |latest, step| latest.max(step.at));
    LoginView {
        id: summary.id.clone(),
        tenant: summary.tenant.clone(),
        kind: summary.kind.clone(),
        outcome: summary.outcome.clone(),
        error_code: Some(summary.error_code.clone()).filter(|code| !code.is_empty()),
        error: steps
            .iter()
            .rev()
            .find_map(|step| step.error.clone().filter(|error| error.code == summary.error_code)),
        partner: latest(|step| &step.partner),
        destination: latest(|step| &step.destination),
        subject: latest(|step| &step.subject),
        started_at: time_of_id(&summary.id).unwrap_or(updated_at),
        updated_at,
        steps,
    }
}

impl Operations {
    /// The newest first: of one tenant, or for the operator of all.
    pub async fn list_logins(
        &self,
        tenant: Option<&str>,
        query: &Parameters,
        paging: &Paging,
    ) -> Result<Page<LoginView>, Problem> {
        let history = self.read_history(tenant).await?;
        let time = |name| {
            query
                .get(name)
                .map(|text| {
                    text.parse::<Timestamp>().map_err(|fault| Problem::invalid(name, fault))
                })
                .transpose()
        };
        let one_of = |name, known: &[&str]| match query.get(name) {
            Some(value) if !known.contains(&value) => {
                Err(Problem::invalid(name, format_args!("must be one of {}", known.join(", "))))
            }
            value => Ok(value),
        };
        let subject = query.get("subject").map(|subject| match &history {
            HistoryReader::Tenant(tenant) => Ok(tenant.subject_hash(subject)),
            HistoryReader::Gateway(_) => Err(Problem::invalid("subject", "needs a tenant")),
        });
        let wanted = LoginQuery {
            id: query.get("reference").map(str::trim),
            kind: one_of("kind", &["login", "logout"])?,
            outcome: one_of("outcome", &["pending", "success", "failure"])?,
            error_code: query.get("error_code"),
            partner: query.get("partner"),
            subject_hash: subject.transpose()?,
            since: time("since")?,
            before: Some(paging.after()?)
                .filter(|after| !after.is_empty())
                .into_iter()
                .chain(time("until")?.map(id_prefix))
                .min(),
        };
        let rows = history.logins(&wanted, paging.fetch()?).await?;
        paging.page(rows, |(summary, _)| summary.id.clone(), |row| Ok(view(row, &self.caller)))
    }

    /// By the reference ID. Only this gives the XML, if the tenant keeps messages.
    pub async fn get_login(&self, tenant: Option<&str>, id: &str) -> Result<LoginView, Problem> {
        let history = self.read_history(tenant).await?;
        let wanted = LoginQuery { id: Some(id.trim()), ..LoginQuery::default() };
        let row = history
            .logins(&wanted, 1)
            .await?
            .pop()
            .ok_or_else(|| Problem::not_found("login", id))?;
        let mut login = view(&row, &self.caller);
        if let Some(tenant) = self.admin.federation.resolver.tenant(&login.tenant).await? {
            for (shown, stored) in login.steps.iter_mut().zip(&row.1) {
                shown.xml = stored
                    .sealed_xml
                    .as_ref()
                    .and_then(|sealed| open_xml(&tenant, &stored.login_id, sealed));
            }
        }
        Ok(login)
    }

    /// How many logins with this outcome were started from `since` and before `until`.
    pub async fn count_logins(
        &self,
        tenant: Option<&str>,
        outcome: &str,
        since: Timestamp,
        until: Timestamp,
    ) -> Result<u64, Problem> {
        let history = self.read_history(tenant).await?;
        let wanted = LoginQuery {
            kind: Some("login"),
            outcome: Some(outcome),
            since: Some(since),
            before: Some(id_prefix(until)),
            ..LoginQuery::default()
        };
        Ok(history.count_logins(&wanted).await?)
    }

    /// The audit log notes that it happened, and not to whom.
    pub async fn erase_subject(
        &self,
        tenant: &str,
        subject: Option<&str>,
    ) -> Result<Erased, Problem> {
        self.require(Access::Write, Scope::Tenant(tenant))?;
        let row = self.find(Scope::Gateway, Kind::Tenant, tenant).await?;
        let subject = subject.ok_or_else(|| Problem::invalid("subject", "is required"))?;
        let erased = self.admin.database.tenant_history(&row).erase_subject(subject).await?;
        self.note(tenant, "login_records", "erase").await.map(|()| Erased { erased })
    }
}
