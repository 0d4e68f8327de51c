//! The pages behind a setup link: pick a product, copy our values, give its metadata, test, and
//! activate. The token in the URL is the only credential, so a form needs no CSRF token of its own.

mod guides;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, Method};
use axum::response::{AppendHeaders, IntoResponse, Response};
use axum::routing::get;
use guides::{Guide, advice, guides};
use samlgate_admin::Problem;
use samlgate_admin::operations::{LoginView, Setup};
use samlgate_protocol::Timestamp;
use samlgate_protocol::binding::Parameters;

use crate::console::{attribute_card, failure_card, metadata_fields, step_card};
use crate::form_data::{FormData, at_upload_field};
use crate::view::{Button, Card, Cell, Field, Form, Link, Page, Tone, notice, redirect};
use crate::{Ui, cookie_in};

/// Brings the browser back to its link after a test, so that the token is never in flow state.
const RETURN_COOKIE: &str = "samlgate-setup";
const STEPS: [(&str, &str); 4] = [
    ("product", "1. Product"),
    ("values", "2. Our values"),
    ("metadata", "3. Your metadata"),
    ("test", "4. Test and activate"),
];

pub(crate) fn router() -> Router<Arc<Ui>> {
    Router::new()
        .route("/setup/tested", get(back_from_test))
        .route("/setup/{token}", get(serve).post(serve))
}

/// One request to a link.
struct Wizard {
    ui: Arc<Ui>,
    setup: Setup,
    token: String,
    guide: Option<&'static Guide>,
    form: FormData,
}

fn base(ui: &Ui) -> &str {
    ui.admin.federation.options.public_url.path()
}

async fn serve(State(ui): State<Arc<Ui>>, request: Request) -> Response {
    let served = async {
        let token = request.uri().path().trim_start_matches("/setup/").to_owned();
        let setup = Setup::open(ui.admin.clone(), &token).await?;
        let query = Parameters::parse(request.uri().query().unwrap_or_default())?;
        let headers = request.headers().clone();
        let guide = guides().iter().find(|guide| Some(guide.id.as_str()) == query.get("product"));
        let form = if request.method() == Method::POST {
            FormData::read(request, ui.admin.max_body_bytes()).await?
        } else {
            FormData::default()
        };
        Wizard { ui: ui.clone(), setup, token, guide, form }.answer(&query, &headers).await
    };
    served.await.unwrap_or_else(|problem| Page::of_problem(&problem).respond(base(&ui), "", None))
}

async fn back_from_test(State(ui): State<Arc<Ui>>, headers: HeaderMap) -> Response {
    let is_plain = |text: &String| {
        text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-:".contains(&byte))
    };
    let kept = cookie_in(&headers, RETURN_COOKIE).filter(is_plain).unwrap_or_default();
    let mut parts = kept.splitn(3, ':');
    let (Some(product), Some(started), Some(token)) = (parts.next(), parts.next(), parts.next())
    else {
        let text = "The test has ended. Open your setup link again to see its result.";
        return Page::new("Test login").with(notice(Tone::Plain, text)).respond(
            base(&ui),
            "",
            None,
        );
    };
    redirect(&format!("{}/setup/{token}?product={product}&step=test&started={started}", base(&ui)))
}

impl Wizard {
    async fn answer(&self, query: &Parameters, headers: &HeaderMap) -> Result<Response, Problem> {
        let partner = self.setup.partner().await?;
        let step = match (query.get("step"), self.guide) {
            _ if self.setup.link.activated
                || partner.as_ref().is_some_and(|partner| partner.settings.enabled) =>
            {
                "done"
            }
            (Some("test"), _) | (None, None) if partner.is_some() => "test",
            (Some("product"), _) | (_, None) => "product",
            (Some("metadata" | "test"), _) => "metadata",
            _ => "values",
        };
        let mut page = self.page(step);
        let mut form = Form::new("", metadata_fields(), [Button::primary("import", "Continue")]);
        match self.form.raw("action").as_str() {
            "test" => return self.start_test(headers).await,
            "activate" => return self.setup.activate().await.map(|()| redirect(&self.url("test"))),
            "subject" => {
                return self
                    .setup
                    .set_subject_attribute(self.form.text("attribute").as_deref())
                    .await
                    .map(|()| redirect(&self.url("test")));
            }
            "import" => match self.import(&mut form).await {
                Ok(()) => return Ok(redirect(&self.url("test"))),
                Err(problem) => page = page.refusing(&mut form, &problem),
            },
            _ => {}
        }
        let page = match (step, self.guide, partner) {
            ("values", Some(guide), _) => self.values(page, guide),
            ("metadata", Some(guide), _) => page.with(
                Card::new(format!("Metadata from {}", guide.name)).say(&guide.metadata).with(form),
            ),
            ("test" | "done", _, Some(partner)) => {
                let page = page.with_all(
                    partner.facts.warnings.iter().map(|warning| notice(Tone::Warn, warning)),
                );
                let test = self
                    .latest_test(
                        query
                            .get("started")
                            .and_then(|millis| millis.parse().ok())
                            .map(Timestamp::from_unix_millis),
                    )
                    .await?;
                self.test(
                    page,
                    &partner.settings.entity_id,
                    (step == "done").then_some(partner.settings.enabled),
                    test,
                )
            }
            ("done", ..) => page
                .with(notice(Tone::Warn, "This connection has been removed. Ask for a new link.")),
            _ => page.with(self.products()),
        };
        Ok(page.respond(base(&self.ui), "", None))
    }

    fn url(&self, step: &str) -> String {
        format!(
            "{}/setup/{}?product={}&step={step}",
            base(&self.ui),
            self.token,
            self.guide.map_or("", |guide| &guide.id)
        )
    }

    fn page(&self, current: &str) -> Page {
        let settings = &self.setup.tenant.settings;
        let tabs = STEPS.iter().filter(|_| current != "done").map(|(step, label)| Link {
            label: (*label).into(),
            url: self.url(step),
            is_current: *step == current,
        });
        Page {
            tabs: tabs.collect(),
            ..Page::new(format!(
                "Single sign-on for {}",
                settings.name.as_ref().unwrap_or(&settings.id)
            ))
        }
    }

    fn products(&self) -> Card {
        let mut card = Card::new("Which identity provider do you use?").say("You need to be its administrator. Nothing changes for your users until you activate the connection.");
        let choice = |guide: &Guide| Link {
            label: guide.name.clone(),
            url: format!("{}/setup/{}?product={}", base(&self.ui), self.token, guide.id),
            is_current: false,
        };
        card.choices = guides().iter().map(choice).collect();
        card
    }

    fn values(&self, page: Page, guide: &Guide) -> Page {
        let values = guide
            .fields
            .iter()
            .map(|field| (&field.label, Cell::Copy(field.value_of(&self.setup.tenant))));
        let mut first = Card::new(if guide.id == "other" {
            "Add the application".to_owned()
        } else {
            format!("Add the application in {}", guide.name)
        })
        .facts(values);
        let mut then = Card::new("Finish it there").leading_to(Some(Link {
            label: "Continue".into(),
            url: self.url("metadata"),
            is_current: false,
        }));
        first.steps = guide.before.clone();
        then.steps = guide.after.clone();
        page.with(first).with(then)
    }

    async fn import(&self, form: &mut Form) -> Result<(), Problem> {
        form.take(&self.form)?;
        let url = self.form.text("metadata_url");
        let xml = self.form.metadata()?;
        if let (Some(_), Some((field, _))) = (&url, &xml) {
            return Err(Problem::invalid(field, "give either this or the URL, not both"));
        }
        if url.is_none() && xml.is_none() {
            return Err(Problem::invalid(
                "metadata_url",
                "give the metadata in one of these three ways",
            ));
        }
        let name = self.guide.filter(|guide| guide.id != "other").map(|guide| guide.name.as_str());
        let imported = self
            .setup
            .import(name, url.as_deref(), xml.as_ref().map(|(_, xml)| xml.as_str()))
            .await;
        imported.map_err(|problem| at_upload_field(problem, xml.map(|(field, _)| field)))
    }

    async fn start_test(&self, headers: &HeaderMap) -> Result<Response, Problem> {
        self.setup.require_partner_not_deleted()?;
        let federation = &self.ui.admin.federation;
        let started = federation.now().unix_millis();
        let tenant = federation.tenant(&self.setup.tenant.settings.id).await?;
        let mut browser = federation
            .browser(headers.get_all(COOKIE).iter().filter_map(|value| value.to_str().ok()));
        let mut visit = federation.visit(&tenant, &mut browser);
        let result = visit
            .start_test_login(
                &self.setup.link.partner,
                self.setup.id(),
                format!("{}/setup/tested", tenant.urls.site),
            )
            .await;
        let response = (self.ui.respond)(&tenant, visit.conclude(result).await);
        let kept = format!("{}:{started}:{}", self.guide.map_or("", |guide| &guide.id), self.token);
        let cookies = browser.set_cookie_headers().iter().cloned().chain([Ui::cookie(
            &tenant.urls.site,
            "/setup/tested",
            RETURN_COOKIE,
            &kept,
            1800,
        )]);
        Ok((AppendHeaders(cookies.map(|cookie| (SET_COOKIE, cookie))), response).into_response())
    }

    /// Records are stored a moment after their login. The test that the browser has just come back
    /// from is waited for, lest the one before it be shown as its result.
    async fn latest_test(&self, started: Option<Timestamp>) -> Result<Option<LoginView>, Problem> {
        let Some(started) = started else { return self.setup.latest_test().await };
        for _ in 0..50 {
            let test = self.setup.latest_test().await?;
            if test
                .as_ref()
                .is_some_and(|test| test.started_at >= started && test.outcome != "pending")
            {
                return Ok(test);
            }
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
        Ok(self.setup.latest_test().await?.filter(|test| test.started_at >= started))
    }

    /// `is_live` is known once the connection has been activated.
    fn test(
        &self,
        page: Page,
        entity_id: &str,
        is_live: Option<bool>,
        test: Option<LoginView>,
    ) -> Page {
        let step = test.as_ref().and_then(|test| test.steps.last());
        let user =
            step.and_then(|step| step.after_mapping.as_ref().or(step.before_mapping.as_ref()));
        let is_transient = step
            .is_some_and(|step| step.warnings.iter().any(|warning| warning == "transient_subject"));
        let outcome = test.as_ref().map(|test| test.outcome.as_str());
        let verdict = match (is_live, outcome) {
            (Some(true), None) => {
                Some(notice(Tone::Good, "Single sign-on is active. Your users can log in."))
            }
            (Some(false), _) => Some(notice(
                Tone::Warn,
                "This connection has been switched off. Ask whoever sent you the link.",
            )),
            (_, Some("success")) => Some(notice(Tone::Good, "The test login passed.")),
            (_, Some("failure")) => Some(notice(Tone::Bad, "The test login failed.")),
            (_, Some(_)) => Some(notice(
                Tone::Warn,
                "Your identity provider has not answered the test. If it showed an error, check the values of step 2, and that you are assigned to the application.",
            )),
            (None, None) => None,
        };
        let buttons = match (is_live, outcome) {
            (None, Some("success")) => vec![
                Button::primary("activate", "Activate single sign-on"),
                Button::new("test", "Test again"),
            ],
            _ => vec![Button::primary("test", "Run a test login")],
        };
        let run = Card::new("Test login")
            .say("You log in at your identity provider and come back here. The test reaches no application.")
            .facts([("Identity provider", Cell::Code(entity_id.to_owned()))].into_iter().chain(test.as_ref().and_then(|test| Some(("Identified as", Cell::Text(test.subject.clone()?))))))
            .with(Form::new("", [], buttons));

        let error = test.as_ref().and_then(|test| test.error.as_ref());
        let needs_subject = is_live.is_none()
            && (is_transient || error.is_some_and(|error| error.code == "subject_missing"));
        let subject = user.filter(|user| needs_subject && !user.attributes.is_empty()).map(|user| {
            let field = Field::select("attribute", "The attribute that identifies a user", &user.attributes.keys().map(String::as_str).collect::<Vec<_>>());
            Card::new("Pick a lasting ID")
                .say("No NameID arrived that stays the same, so each login would look like a new user. Send one, or pick an attribute that never changes, and test again.")
                .with(Form::new("", [field], [Button::new("subject", "Use this attribute")]))
        });
        page.with_all(verdict)
            .with_all(error.map(|error| failure_card(error, advice(&error.code))))
            .with_all(subject)
            .with(run)
            .with_all(user.map(|user| attribute_card("The identity that arrived", user)))
            .with_all(
                step.filter(|step| step.error.is_some() && !step.checks.is_empty())
                    .map(|step| step_card("Checks".into(), step)),
            )
    }
}
