//! The login page of the demo's identity provider. Its users are made up, and have no passwords.

use std::sync::Arc;

use axum::extract::State;
use axum::http::Uri;
use axum::response::{IntoResponse, Redirect, Response};
use samlgate_admin::Problem;
use samlgate_protocol::binding::Parameters;
use serde_json::json;

use super::{Demo, Page, SAMPLE_IDP, failed};

/// An address, a given name, a family name and groups.
const USERS: [(&str, &str, &str, &[&str]); 3] = [
    ("ada@acme.example", "Ada", "Sample", &["staff", "admins"]),
    ("bo@acme.example", "Bo", "Sample", &["staff"]),
    ("zoe@contractor.example", "Zoë", "Sample", &["guests"]),
];

pub(super) async fn ask() -> Response {
    let text = "This stands for your customer's Okta or Entra ID. Pick a made-up user.";
    Page {
        title: "Sample identity provider",
        text,
        users: USERS.map(|user| user.0).into(),
        ..Page::default()
    }
    .into_response()
}

pub(super) async fn accept(State(demo): State<Arc<Demo>>, uri: Uri, body: String) -> Response {
    let accepted = async {
        let query = Parameters::parse(uri.query().unwrap_or_default())?;
        let form = Parameters::parse(&body)?;
        let user = USERS.into_iter().find(|user| Some(user.0) == form.get("user"));
        let (email, given, family, groups) =
            user.ok_or_else(|| Problem::invalid("user", "is not one of the sample users"))?;
        let user = json!({ "user_id": email, "attributes": { "email": [email], "firstName": [given], "lastName": [family], "groups": groups } });
        demo.operations
            .accept_login(SAMPLE_IDP, query.get("challenge").unwrap_or_default(), &user.into())
            .await
    };
    accepted.await.map_or_else(failed, |next| Redirect::to(&next.redirect_to).into_response())
}
