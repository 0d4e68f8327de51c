//! The page that posts a message to a partner, by script or by its button.

use askama::Template;
use http::HeaderValue;
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use samlgate_config::{CspMode, Tenant};
use samlgate_protocol::random_hex;

use crate::reply::PostForm;
use crate::response::{Response, hash_source, html};

const STYLE: &str = ":root{color-scheme:light dark}body{margin:20vh 1rem;font:1rem/1.5 system-ui,sans-serif;text-align:center}button{padding:.6rem 1.5rem;font:inherit}";
/// It calls the prototype's method, because a field named `submit` would hide the form's own.
const SCRIPT: &str = include_str!("../assets/post.js");
/// Also for a template's own form. It stands apart, because a proxy may have the hash of the other.
const ANY_FORM_SCRIPT: &str = include_str!("../assets/post_any.js");

#[derive(Template)]
#[template(path = "post_form.html")]
struct Form<'a> {
    form: &'a PostForm,
}

#[derive(Template)]
#[template(path = "post_fields.html")]
struct Fields<'a> {
    form: &'a PostForm,
}

#[derive(Template)]
#[template(path = "post_page.html")]
struct Page<'a> {
    message: Option<&'a str>,
    form: &'a str,
    script: &'a str,
}

#[derive(Template)]
#[template(source = "{{ text }}", ext = "html")]
struct Escaped<'a> {
    text: &'a str,
}

/// Makes the page that posts a message.
pub trait PostFormRenderer: Send + Sync {
    /// Every name and value must be escaped, and the page must not be cached.
    fn render(&self, tenant: &Tenant, form: PostForm) -> Response;
}

/// The page that the tenant's `post_form` settings describe.
#[derive(Clone, Copy, Debug)]
pub struct StandardPostForm;

impl StandardPostForm {
    /// Where, below the public URL, the mode `external_script` expects [`StandardPostForm::script`].
    pub const SCRIPT_PATH: &str = "/assets/post.js";

    /// The script that submits the form, as an answer that may be cached for an hour.
    pub fn script() -> Response {
        let mut response = Response::new(ANY_FORM_SCRIPT.to_owned());
        let headers = [(CONTENT_TYPE, "text/javascript"), (CACHE_CONTROL, "public, max-age=3600")];
        response
            .headers_mut()
            .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}

impl PostFormRenderer for StandardPostForm {
    fn render(&self, tenant: &Tenant, form: PostForm) -> Response {
        page(tenant, form)
    }
}

fn page(tenant: &Tenant, mut form: PostForm) -> Response {
    let settings = &tenant.settings.post_form;
    let nonce = random_hex::<16>();
    form.fields.extend(settings.hidden_fields.clone());
    let has_own_form = settings.template.as_ref().is_some_and(|page| !page.contains("{{form}}"));
    let code = if has_own_form { ANY_FORM_SCRIPT } else { SCRIPT };
    let (script, source) = match settings.csp {
        CspMode::Hash => (format!("<script>{code}</script>"), hash_source(code)),
        CspMode::Nonce => {
            (format!("<script nonce=\"{nonce}\">{code}</script>"), format!("'nonce-{nonce}'"))
        }
        CspMode::ExternalScript => (
            format!(
                "<script src=\"{}{}\"></script>",
                tenant.urls.site.path(),
                StandardPostForm::SCRIPT_PATH
            ),
            "'self'".into(),
        ),
        CspMode::UnsafeInline => (format!("<script>{code}</script>"), "'unsafe-inline'".into()),
    };
    let markup = Form { form: &form }.render().unwrap_or_default();
    let message = settings.display_message.as_deref();
    let (body, style) = match &settings.template {
        Some(template) => {
            let escaped = |text| Escaped { text }.render().unwrap_or_default();
            let message = escaped(message.unwrap_or_default());
            let url = escaped(&form.action);
            let fields = Fields { form: &form }.render().unwrap_or_default();
            let mut values = vec![
                ("{{form}}", markup.as_str()),
                ("{{script}}", &script),
                ("{{message}}", &message),
                ("{{nonce}}", &nonce),
                ("{{url}}", &url),
                ("{{fields}}", &fields),
            ];
            // Only in a template from ComponentSpace, since scripts and styles have braces too.
            if template.contains("{hiddenFormVariables}") {
                values.extend([
                    ("{url}", url.as_str()),
                    ("{hiddenFormVariables}", &fields),
                    ("{displayMessage}", &message),
                ]);
            }
            let mut page = fill(template, &values);
            if has_blocked_script(template, settings.csp) {
                page.push_str(&script);
            }
            (page, "'unsafe-inline'".to_owned())
        }
        None => (
            Page { message, form: &markup, script: &script }.render().unwrap_or_default(),
            hash_source(STYLE),
        ),
    };
    html(
        body,
        &format!(
            "style-src {style}; script-src {source}; {}",
            if form.may_be_framed { "" } else { "frame-ancestors 'none'" }
        ),
    )
}

/// Whether the page relies on a script of its own that the policy will not run. It then gets ours.
fn has_blocked_script(template: &str, mode: CspMode) -> bool {
    let is_provided_for = template.contains("{{script}}")
        || mode == CspMode::UnsafeInline
        || (mode == CspMode::Nonce && template.contains("{{nonce}}"));
    let lower = template.to_ascii_lowercase();
    !is_provided_for && (lower.contains("<script") || lower.contains("onload"))
}

/// In one pass, so that a placeholder inside a value stays text.
fn fill(template: &str, values: &[(&str, &str)]) -> String {
    let mut page = String::new();
    let mut rest = template;
    while let Some((before, from_brace)) = rest.find('{').map(|index| rest.split_at(index)) {
        let replace = |(name, value): &(&str, _)| Some((*value, from_brace.strip_prefix(name)?));
        let (value, after) = values.iter().find_map(replace).unwrap_or(from_brace.split_at(1));
        page.extend([before, value]);
        rest = after;
    }
    page + rest
}
