//! A fault, with what its flow knew that helps the user go on.

use samlgate_protocol::{Fault, Status};

use crate::login::destination::app::request::AppRequest;
use crate::login::progress::Login;

pub(crate) struct Failure {
    pub(crate) fault: Fault,
    pub(crate) recovery: Box<Recovery>,
}

#[derive(Default)]
pub(crate) struct Recovery {
    /// A login that can be tried again.
    pub(crate) login: Option<Login>,
    /// Where to start afresh when there is none.
    pub(crate) restart_url: Option<String>,
    /// An app that gets the error in the browser's place.
    pub(crate) app: Option<AppRequest>,
    /// The refusal of a partner or of the gateway, if that is what failed.
    pub(crate) status: Option<Status>,
    /// In a frame, nothing may lead away to another page.
    pub(crate) in_frame: bool,
}

impl Failure {
    pub(crate) fn new(fault: impl Into<Fault>, recovery: Recovery) -> Self {
        Self { fault: fault.into(), recovery: Box::new(recovery) }
    }

    pub(crate) fn with_retry(mut self, login: &Login) -> Self {
        self.recovery.login = Some(login.clone());
        self
    }

    pub(crate) fn with_restart(mut self, url: Option<String>) -> Self {
        self.recovery.restart_url = url;
        self
    }
}

impl<F: Into<Fault>> From<F> for Failure {
    fn from(fault: F) -> Self {
        Self::new(fault, Recovery::default())
    }
}
