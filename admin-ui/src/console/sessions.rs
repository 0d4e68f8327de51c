//! A user's SSO sessions.

use samlgate_admin::Problem;

use super::{Context, Shown, tenant_frame};
use crate::view::{Button, Card, Cell, Control, Field, Form, Tone, notice};

pub(super) async fn list(context: Context) -> Result<Shown, Problem> {
    let (mut page, _) = tenant_frame::tab(&context).await?;
    let user = context.query.get("user").map(str::trim);
    if let Some(id) = context.action.strip_prefix("end:") {
        page = page.with(
            match context.operations.end_session(&context.tenant, id).await?.unreached.as_slice() {
                [] => notice(Tone::Good, "The session has ended everywhere."),
                unreached => notice(
                    Tone::Warn,
                    format!(
                        "The session has ended here. These could not be told: {}.",
                        unreached.join(", ")
                    ),
                ),
            },
        );
    }
    let (sessions, more, empty) = match user {
        Some(_) => {
            let found =
                context.operations.list_sessions(&context.tenant, user, &context.paging()).await?;
            (found.items, found.next_cursor, "This user has no session.")
        }
        None => (
            Vec::new(),
            None,
            "Look a user up to see where they are signed in, and to sign them out.",
        ),
    };
    let rows = sessions.iter().map(|session| {
        let end = context.row_button(Button::danger(
            format!("end:{}", session.id),
            "End",
            "Sign this session out everywhere?",
        ));
        let reached =
            Cell::text([&session.apps[..], &session.service_providers].concat().join(", "));
        [
            Cell::text(&session.subject),
            Cell::optional(session.partner.as_ref()),
            reached,
            Cell::Time(session.started_at),
            Cell::Time(session.expires_at),
            end,
        ]
    });
    Ok(page
        .with(Form::search(
            [Field::new("user", "Email address, subject or NameID", Control::Input("search"), "")
                .holding(user)],
            "Look up",
        ))
        .with(
            Card::new("SSO sessions")
                .table(["Subject", "Partner", "Signed in to", "Started", "Ends", ""], rows, empty)
                .links(context.next_page(more.as_deref())),
        )
        .into())
}
