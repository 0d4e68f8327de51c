//! Puts tenants and options together.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use samlgate_config::{ConfigurationSource, Invalid, PublicUrl, StaticSource};
use samlgate_federation::{Federation, Options};

use crate::reloading::{ReloadingSource, WatchedFiles};
use crate::tenant_builder::TenantBuilder;

/// Makes the [`Federation`] that all requests share. It lets a client start 100 logins a second,
/// and sweeps the flow stores every minute. Hooks, stores and other parts are fields of the result.
#[must_use]
pub struct FederationBuilder {
    options: Result<Options, Invalid>,
    tenants: Vec<TenantBuilder>,
    source: Option<Arc<dyn ConfigurationSource>>,
}

impl FederationBuilder {
    /// `public_url` is where browsers reach the application, such as `https://app.example`.
    pub fn new(public_url: &str) -> Self {
        let url = public_url.parse().map_err(|cause| Invalid::new("public_url", cause));
        let builder = Self { options: url.map(Options::new), tenants: Vec::new(), source: None };
        builder.options(|options| {
            options.login_starts_per_second = 100;
            options.sweep_interval = Some(Duration::from_secs(60));
        })
    }

    /// Changes any option, such as a limit or the cookies.
    pub fn options(mut self, change: impl FnOnce(&mut Options)) -> Self {
        if let Ok(options) = &mut self.options {
            change(options);
        }
        self
    }

    /// Adds a tenant. All are built again when a file of any of them changes.
    pub fn tenant(mut self, tenant: TenantBuilder) -> Self {
        self.tenants.push(tenant);
        self
    }

    /// Takes the tenants from a database or another source instead.
    pub fn source(self, source: Arc<dyn ConfigurationSource>) -> Self {
        Self { source: Some(source), ..self }
    }

    /// Reads the files and checks everything. The error has the path of the first unusable field.
    pub fn build(self) -> Result<Federation, Invalid> {
        let Self { options, tenants, source } = self;
        let options = options?;
        let source = match (source, tenants.is_empty()) {
            (Some(source), true) => source,
            (None, false) => {
                let url = options.public_url.clone();
                // Fixed now, so that a later change of the working directory moves no file.
                let folder = std::env::current_dir().unwrap_or_default();
                Arc::new(ReloadingSource::new(folder, move |files| load(&tenants, &url, files))?)
            }
            _ => return Err(Invalid::new("tenants", "give either tenants or a source")),
        };
        Ok(Federation::new(options, source))
    }
}

fn load(
    tenants: &[TenantBuilder],
    url: &PublicUrl,
    files: &WatchedFiles,
) -> Result<StaticSource, Invalid> {
    let mut ids = HashSet::new();
    let built = tenants.iter().map(|tenant| {
        let built = match ids.insert(tenant.id()) {
            true => tenant.build_from(url, files),
            false => Err(Invalid::new("id", "another tenant has it")),
        };
        built.map_err(|invalid| invalid.within(&format!("tenants[{}]", tenant.id())))
    });
    Ok(StaticSource::new(built.collect::<Result<Vec<_>, _>>()?))
}
