//! A posted form: text fields and files.

use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use axum::http::header::CONTENT_TYPE;
use samlgate_admin::{Problem, codes};
use samlgate_config::secret_hash;
use samlgate_protocol::binding::Parameters;
use samlgate_protocol::xmlsec::{Undecodable, decode_text};

const MAX_FIELDS: usize = 1000;
/// All but metadata. These become JSON values, which take many times the room of their text.
const MAX_SETTINGS_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, Default)]
pub(crate) struct FormData(Vec<Part>);

#[derive(Clone, Debug)]
struct Part {
    name: String,
    bytes: Vec<u8>,
    /// A browser sends an empty part both for no file and for an empty one, but names the latter.
    has_file_name: bool,
}

impl FormData {
    pub(crate) async fn read(request: Request, max_bytes: usize) -> Result<Self, Problem> {
        let form = Self::read_fields(request, max_bytes).await?;
        let settings = form
            .0
            .iter()
            .filter(|part| !matches!(part.name.as_str(), "metadata_xml" | "metadata_file"));
        if settings.map(|part| part.bytes.len()).sum::<usize>() > MAX_SETTINGS_BYTES {
            return Err(Problem::new(
                413,
                samlgate_protocol::codes::LIMIT_EXCEEDED,
                format_args!("Beside metadata, a form holds at most {MAX_SETTINGS_BYTES} bytes."),
            ));
        }
        Ok(form)
    }

    async fn read_fields(mut request: Request, max_bytes: usize) -> Result<Self, Problem> {
        let unreadable = || {
            Problem::new(
                400,
                codes::BODY_INVALID,
                format_args!("The form could not be read. It may be over {max_bytes} bytes."),
            )
        };
        if !request
            .headers()
            .get(CONTENT_TYPE)
            .is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/"))
        {
            let body = axum::body::to_bytes(request.into_body(), max_bytes)
                .await
                .map_err(|_| unreadable())?;
            let fields = Parameters::parse(&String::from_utf8_lossy(&body))?;
            let part = |(name, value): (&str, &str)| Part {
                name: name.to_owned(),
                bytes: value.into(),
                has_file_name: false,
            };
            return Ok(Self(fields.iter().map(part).collect()));
        }
        DefaultBodyLimit::max(max_bytes).apply(&mut request);
        let mut parts = Multipart::from_request(request, &()).await.map_err(|_| unreadable())?;
        let mut fields = Vec::new();
        while let Some(part) = parts.next_field().await.map_err(|_| unreadable())? {
            if fields.len() == MAX_FIELDS {
                return Err(unreadable());
            }
            fields.push(Part {
                name: part.name().unwrap_or_default().to_owned(),
                has_file_name: part.file_name().is_some_and(|name| !name.is_empty()),
                bytes: part.bytes().await.map_err(|_| unreadable())?.into(),
            });
        }
        Ok(Self(fields))
    }

    /// What was typed. The values of checkboxes that share a name come a line each.
    pub(crate) fn raw(&self, name: &str) -> String {
        let values: Vec<_> = self
            .0
            .iter()
            .filter(|part| part.name == name)
            .map(|part| String::from_utf8_lossy(&part.bytes))
            .collect();
        values.join("\n").replace("\r\n", "\n")
    }

    /// Without white space at its ends; empty counts as absent.
    pub(crate) fn text(&self, name: &str) -> Option<String> {
        Some(self.raw(name).trim().to_owned()).filter(|text| !text.is_empty())
    }

    /// The file that was chosen, even if it is empty.
    pub(crate) fn file(&self, name: &str) -> Option<&[u8]> {
        self.0
            .iter()
            .find(|part| part.name == name && (part.has_file_name || !part.bytes.is_empty()))
            .map(|part| part.bytes.as_slice())
    }

    /// The uploaded metadata file, else the pasted text, with the field that gave it.
    pub(crate) fn metadata(&self) -> Result<Option<(&'static str, String)>, Problem> {
        let Some(bytes) = self.file("metadata_file") else {
            return Ok(self.text("metadata_xml").map(|xml| ("metadata_xml", xml)));
        };
        if bytes.is_empty() {
            return Err(Problem::invalid("metadata_file", "is empty"));
        }
        let cause = |error: Undecodable| match bytes.trim_ascii_start() {
            [b'<', ..] => error.to_string(),
            [0x30, 0x82, ..] => "this is a certificate or key, not metadata".into(),
            _ => "this is not a text file, so not metadata".into(),
        };
        decode_text(bytes)
            .map(|xml| Some(("metadata_file", xml.into_owned())))
            .map_err(|error| Problem::invalid("metadata_file", cause(error)))
    }
}

/// The posted form, if it carries the token of this session.
pub(crate) async fn checked_form(
    request: Request,
    csrf: &str,
    max_bytes: usize,
) -> Result<FormData, Problem> {
    let form = FormData::read(request, max_bytes).await?;
    if csrf.is_empty() || secret_hash(&form.raw("csrf")) != secret_hash(csrf) {
        return Err(Problem::forbidden(
            "This form is out of date, or came from another site. Load the page again.",
        ));
    }
    Ok(form)
}

/// Moves a problem with `metadata_xml` to the field that the XML really came from.
pub(crate) fn at_upload_field(problem: Problem, source: Option<&'static str>) -> Problem {
    match source.filter(|_| problem.field.as_deref() == Some("metadata_xml")) {
        Some(field) => Problem {
            detail: problem.detail.replacen("metadata_xml", field, 1),
            field: Some(field.into()),
            ..problem
        },
        None => problem,
    }
}
