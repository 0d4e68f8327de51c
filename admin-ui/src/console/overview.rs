//! The first page: how logins are going, and what needs attention.

use std::collections::BTreeMap;
use std::time::Duration;

use askama::Template;
use samlgate_admin::{Paging, Problem};
use samlgate_protocol::Timestamp;
use samlgate_protocol::binding::Parameters;

use super::logins::is_test;
use super::{Context, Shown};
use crate::view::{Card, Cell, Page, Tone};

const HOUR: Duration = Duration::from_secs(3600);
const LISTED: usize = 10;

struct Bar {
    label: String,
    /// Heights, out of 100.
    passed: f64,
    failed: f64,
}

#[derive(Template)]
#[template(path = "chart.html")]
struct Chart {
    passed: u64,
    failed: u64,
    /// The count at the top of the chart.
    scale: u64,
    bars: Vec<Bar>,
}

impl Chart {
    /// Rounded down, so that it is 100 only when nothing failed.
    fn success_rate(&self) -> Option<String> {
        let permille = (self.passed * 1000).checked_div(self.passed + self.failed)?;
        Some(format!("{}.{}%", permille / 10, permille % 10))
    }
}

pub(super) async fn show(context: Context) -> Result<Shown, Problem> {
    if let Some(own) = &context.operations.caller.tenant {
        return Ok(Shown::Next(format!("/tenants/{own}"), ""));
    }
    let is_new = context
        .operations
        .list_tenants(&Paging { cursor: None, limit: Some("1".into()) })
        .await?
        .items
        .is_empty();
    let welcome = is_new.then(|| {
        let mut card = Card::new("Get started")
            .leading_to(context.action_link("Add a tenant", "/new-tenant"))
            .links(context.action_link("Register an app", "/new-app"));
        card.steps = [
            "Add a tenant for your first customer.",
            "Send their administrator a setup link, to connect their identity provider.",
            "Register your application, which signs users in by OpenID Connect.",
        ]
        .map(String::from)
        .into();
        card
    });
    Ok(Page::new("Overview")
        .with_all(welcome)
        .with(chart(&context).await?)
        .with(attention(&context).await?)
        .into())
}

/// Of the path's tenant, or of all.
pub(super) async fn chart(context: &Context) -> Result<Card, Problem> {
    let end = context.ui.admin.federation.now() + Duration::from_secs(1);
    let mut hours = Vec::new();
    for ago in (0..24).rev() {
        let count = |outcome| {
            context.operations.count_logins(
                context.scope(),
                outcome,
                end - HOUR * (ago + 1),
                end - HOUR * ago,
            )
        };
        hours.push((ago, count("success").await?, count("failure").await?));
    }
    let tallest = hours.iter().map(|(_, passed, failed)| passed + failed).max().unwrap_or(0).max(4);
    let bar = |&(ago, passed, failed): &(u32, u64, u64)| Bar {
        label: format!("{ago} to {} hours ago: {passed} succeeded, {failed} failed", ago + 1),
        passed: passed as f64 * 100.0 / tallest as f64,
        failed: failed as f64 * 100.0 / tallest as f64,
    };
    let chart = Chart {
        passed: hours.iter().map(|hour| hour.1).sum(),
        failed: hours.iter().map(|hour| hour.2).sum(),
        scale: tallest,
        bars: hours.iter().map(bar).collect(),
    };
    Ok(Card::new("Logins in the last 24 hours").with(chart))
}

fn day_of(time: Timestamp) -> String {
    time.to_string().chars().take_while(|character| *character != 'T').collect()
}

async fn attention(context: &Context) -> Result<Card, Problem> {
    let now = context.ui.admin.federation.now();
    let survey = context.ui.admin.survey().await?;
    let row = |tone, what: &str, tenant: &str, detail: String, path: &str| {
        [
            Cell::badge(tone, what),
            Cell::Link(context.link(tenant, &format!("/tenants/{tenant}{path}"))),
            Cell::Text(detail),
        ]
    };
    let filter = Parameters::parse(&format!("outcome=failure&kind=login&since={}", now - HOUR))?;
    let recent = context
        .operations
        .list_logins(None, &filter, &Paging { cursor: None, limit: Some("200".into()) })
        .await?;
    let mut failing = BTreeMap::new();
    for login in recent.items.iter().filter(|login| login.partner.is_some() && !is_test(login)) {
        failing.entry((&login.tenant, &login.partner)).or_insert((0, login)).0 += 1;
    }
    let mut failing: Vec<_> = failing.into_values().collect();
    failing.sort_by_key(|(count, _)| std::cmp::Reverse(*count));

    let partners = failing.into_iter().take(LISTED).map(|(count, latest)| {
        let [partner, code] =
            [&latest.partner, &latest.error_code].map(|text| text.as_deref().unwrap_or_default());
        row(
            Tone::Bad,
            "Failing partner",
            &latest.tenant,
            format!("{partner}: {count} failed in the last hour, most recently with {code}"),
            &format!("/logins/{}", latest.id),
        )
    });
    let certificates = survey
        .expiring
        .iter()
        .filter(|item| item.expires_at < now + HOUR * 24 * 30)
        .take(LISTED)
        .map(|item| {
            let (whose, path) = if item.kind == "certificate" {
                ("The tenant's own certificate".to_owned(), "/certificates".to_owned())
            } else {
                (
                    format!("The certificate of {}", item.id),
                    format!("/{}s/{}", item.kind.replace('_', "-"), item.id),
                )
            };
            let (tone, what) = if item.expires_at < now {
                (Tone::Bad, "Expired certificate")
            } else {
                (Tone::Warn, "Expiring certificate")
            };
            row(
                tone,
                what,
                &item.tenant,
                format!("{whose} is valid until {}", day_of(item.expires_at)),
                &path,
            )
        });
    let metadata = survey.metadata.iter().filter_map(|health| {
        let detail = format!(
            "{}, last refreshed on {}: {}",
            health.partner,
            day_of(health.status.refreshed_at),
            health.status.last_error.as_ref()?
        );
        Some(row(Tone::Warn, "Stale metadata", &health.tenant, detail, ""))
    });
    let pinned = survey.metadata_alerts.iter().take(LISTED).map(|alert| {
        let detail = format!("{}: {}", alert.partner, alert.warning);
        if alert.stops_logins {
            row(Tone::Bad, "Logins stopped", &alert.tenant, detail, "")
        } else {
            row(Tone::Warn, "Pinned metadata", &alert.tenant, detail, "")
        }
    });
    let rows = partners.chain(pinned).chain(certificates).chain(metadata.take(LISTED));
    Ok(Card::new("Needs attention").table(["What", "Tenant", "Detail"], rows, "Nothing. No partner is failing, no certificate expires within 30 days, and all metadata is fresh."))
}
