//! Calls a partner by SOAP.

use std::time::Duration;

use samlgate_config::{CertificateUse, Endpoint, Partner};
use samlgate_protocol::binding::{Received, soap};
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{Fault, codes};

use crate::context::Context;
use crate::outbound::TlsOptions;
use crate::transport::outgoing::amended_url;
use crate::transport::read::amend_incoming;

/// Sends `message` and returns the one that comes back, still to be checked.
pub(crate) async fn call_soap(
    context: &Context<'_>,
    partner: &Partner,
    endpoint: Endpoint,
    url: &str,
    message: XmlBuilder,
    time_limit: Duration,
) -> Result<Received, Fault> {
    let settings = &partner.settings.back_channel;
    let client = settings
        .client_certificate
        .as_ref()
        .map(|id| context.tenant.keys.named(id, CertificateUse::Client, context.now));
    let tls = TlsOptions { authorities: &settings.ca_certificates, client: client.transpose()? };
    let headers = [("content-type", "text/xml; charset=utf-8"), ("soapaction", soap::ACTION)];
    let limits = &context.federation.options.limits;
    let url = amended_url(context, partner, endpoint, url)?;
    let envelope = soap::encode(message)?;
    let (status, body) = match &context.federation.soap_client {
        Some(client) => {
            let answer = client.post(context.hook_context_at(partner, endpoint), &url, envelope);
            tokio::time::timeout(time_limit, answer).await.map_err(|_| {
                let detail = format!("{url} did not answer within {time_limit:?}");
                Fault::new(crate::codes::OUTBOUND_UNREACHABLE, detail)
            })??
        }
        None => context
            .federation
            .outbound
            .post(&url, &headers, envelope, tls, time_limit, limits)
            .await
            .map(|answer| (answer.status, answer.body))?,
    };
    let opened = context
        .large_message_queue()
        .run(body.len(), async { soap::decode(&body, limits) })
        .await?;
    match (status, opened) {
        (200, Ok(mut received)) => {
            amend_incoming(context, &mut received);
            Ok(received)
        }
        (status, opened) => {
            let cause =
                opened.err().map(|unopened| format!(": {}", unopened.fault)).unwrap_or_default();
            Err(Fault::new(codes::SOAP_FAULT, format_args!("{url} answered HTTP {status}{cause}")))
        }
    }
}
