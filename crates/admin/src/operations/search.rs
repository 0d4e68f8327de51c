//! Finds tenants by indexed look-ups alone, so that it is as quick with 100,000 as with ten.

use samlgate_config::{email_domain, is_identifier};
use samlgate_store::{Kind, Name, Scope};

use super::{Operations, TenantView};
use crate::caller::Access;
use crate::{Page, Paging, Problem};

impl Operations {
    /// Tenants whose ID starts with `text`; else the one with that email domain or host name.
    pub async fn search_tenants(
        &self,
        text: Option<&str>,
        paging: &Paging,
    ) -> Result<Page<TenantView>, Problem> {
        let Some(text) =
            text.map(str::trim).filter(|text| !text.is_empty() && self.caller.tenant.is_none())
        else {
            return self.list_tenants(paging).await;
        };
        self.caller.require(Access::Read, Scope::Gateway)?;
        let tenants = self.admin.database.resources(Scope::Gateway);
        let after = paging.after()?;
        let mut rows = Vec::new();
        for prefix in [text.to_owned(), text.to_lowercase()]
            .into_iter()
            .filter(|prefix| is_identifier(prefix))
        {
            if rows.is_empty() {
                rows.extend(tenants.get(Kind::Tenant, &prefix).await?.filter(|_| after.is_empty()));
                let later = tenants
                    .page(Kind::Tenant, after.as_str().max(&prefix), paging.fetch()?)
                    .await?;
                rows.extend(later.into_iter().take_while(|row| row.id.starts_with(&prefix)));
            }
        }
        let domain = email_domain(&format!("x@{}", text.rsplit('@').next().unwrap_or(text)))
            .unwrap_or_default();
        for name in [Name::Domain(&domain), Name::Host(&domain)] {
            if rows.is_empty()
                && let Some(id) = tenants.holder_of(Kind::Tenant, name).await?
            {
                rows.extend(tenants.get(Kind::Tenant, &id).await?);
            }
        }
        paging.page(rows, |row| row.id.clone(), |row| self.tenant_view(row))
    }
}
