//! Turns the replies that carry a message into HTTP.

use samlgate_protocol::Fault;

use crate::context::Context;
use crate::reply::Reply;
use crate::response::Response;

pub(crate) fn render_reply(context: &Context<'_>, reply: Reply) -> Reply {
    Reply::Http(Box::new(match reply {
        Reply::Post(form) => context.federation.post_form.render(context.tenant, form),
        Reply::Soap { xml, is_fault } => crate::response::soap(xml, is_fault),
        other => return other,
    }))
}

pub(crate) fn answer_of_hook(context: &Context<'_>, fault: &Fault) -> Option<Response> {
    context.federation.hooks.as_ref()?.request_failed(
        context.request_context(),
        fault,
        &context.reference,
    )
}
