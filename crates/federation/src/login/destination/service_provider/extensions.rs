//! The `Extensions` of a service provider's request, kept for the application's login page.

use samlgate_protocol::{Authenticated, Fault};
use serde::{Deserialize, Serialize};

/// Anyone can send a request, and these are stored until its login ends.
const MAX_BYTES: usize = 16 << 10;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct KeptExtensions {
    pub(crate) elements: Vec<String>,
    pub(crate) were_dropped: bool,
}

impl KeptExtensions {
    /// All of them or none, so that the application never acts on a part.
    pub(crate) fn of(request: &Authenticated<'_>) -> Result<Self, Fault> {
        let dropped = Self { elements: Vec::new(), were_dropped: true };
        if request.has_unread_extensions() {
            return Ok(dropped);
        }
        let mut kept = Self::default();
        for extension in &request.header().extensions {
            kept.elements.push(extension.to_xml()?);
            if kept.stored_bytes() > MAX_BYTES {
                return Ok(dropped);
            }
        }
        Ok(kept)
    }

    pub(crate) fn is_absent(&self) -> bool {
        *self == Self::default()
    }

    /// Their size as JSON strings.
    pub(crate) fn stored_bytes(&self) -> usize {
        let escapes = |xml: &str| xml.matches(['"', '\\', '\n', '\t']).count();
        self.elements.iter().map(|xml| xml.len() + escapes(xml)).sum()
    }
}
