//! Puts tenants and options together.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use samlgate_config::{ConfigurationSource, Invalid, PublicUrl, StaticSource, Tenant};
use samlgate_federation::{Federation, Options};

use crate::reloading::{ReloadingSource, WatchedFiles};
use crate::tenant_builder::TenantBuilder;

/// Makes the [`Federation`] that all requests share. It lets a client start 20 logins a second,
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
            // At this rate one client cannot fill the store in memory, even with the largest logins.
            options.login_starts_per_second = 20;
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

    /// Adds a tenant. It is built again when one of its files changes.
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
                let loader = Loader {
                    url: options.public_url.clone(),
                    tenants,
                    last_good: Mutex::default(),
                };
                // Fixed now, so that a later change of the working directory moves no file.
                let folder = std::env::current_dir().unwrap_or_default();
                Arc::new(ReloadingSource::new(folder, move |files| loader.load(files))?)
            }
            _ => return Err(Invalid::new("tenants", "give either tenants or a source")),
        };
        Ok(Federation::new(options, source))
    }
}

struct Loader {
    url: PublicUrl,
    tenants: Vec<TenantBuilder>,
    /// By ID, so that one tenant's broken file does not hold back a change to another.
    last_good: Mutex<HashMap<String, Tenant>>,
}

impl Loader {
    fn load(&self, files: &WatchedFiles) -> Result<StaticSource, Invalid> {
        let mut last_good = self.last_good.lock().unwrap_or_else(PoisonError::into_inner);
        let mut names = HashSet::new();
        let mut tenants = Vec::new();
        for builder in &self.tenants {
            let id = builder.id();
            let in_tenant = |invalid: Invalid| invalid.within(&format!("tenants[{id}]"));
            let tenant = match (builder.build_from(&self.url, files), last_good.get(id)) {
                (Ok(tenant), _) => tenant,
                (Err(invalid), None) => return Err(in_tenant(invalid)),
                (Err(invalid), Some(earlier)) => {
                    let cause = in_tenant(invalid).to_string();
                    tracing::warn!(cause, "A file is unusable, so its tenant stays as it was");
                    earlier.clone()
                }
            };
            claim_names(&tenant, &mut names).map_err(in_tenant)?;
            tenants.push(tenant);
        }
        *last_good =
            tenants.iter().map(|tenant| (tenant.id().to_owned(), tenant.clone())).collect();
        Ok(StaticSource::new(tenants))
    }
}

/// Each of these names leads to one tenant.
fn claim_names(
    tenant: &Tenant,
    taken: &mut HashSet<(&'static str, String)>,
) -> Result<(), Invalid> {
    let settings = &tenant.settings;
    let host = settings.hostname.iter().map(|host| ("hostname", host));
    let domains = settings.domains.iter().map(|domain| ("domains", domain));
    for (field, name) in [("id", &settings.id)].into_iter().chain(host).chain(domains) {
        if !taken.insert((field, name.clone())) {
            return Err(Invalid::new(field, format_args!("another tenant has {name}")));
        }
    }
    Ok(())
}
