//! The database as the source behind the resolver.

use async_trait::async_trait;
use samlgate_config::{
    App, Changes, ConfigurationSource, Generation, PairwiseSecret, PartnerAs, PartnerDocument,
    PartnerRole, PublicUrl, Stale, Tenant, TenantKey, TenantKeys, TenantName, TenantUrls, TokenKey,
};
use samlgate_protocol::Fault;
use samlgate_protocol::xmlsec::{Certificate, KeyPair, PrivateKey};
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter, QueryOrder};
use serde::{Deserialize, Serialize};

use crate::bounded::bounded;
use crate::resources::stale;
use crate::resources::tables::{change, revision};
use crate::{Database, Kind, Name, Resource, Scope};

/// The public half of a tenant's certificate. Its private key is the resource's secret.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CertificateState {
    /// The X.509 certificate as PEM.
    pub pem: String,
}

impl CertificateState {
    /// Parses `pem`, and fails if it holds no readable certificate.
    pub fn certificate(&self) -> Result<Certificate, Fault> {
        let found = Certificate::read_all(self.pem.as_bytes())?.pop();
        found.ok_or_else(|| crate::faults::unreadable("a stored certificate is empty"))
    }
}

/// Loads configuration from a [`Database`].
pub struct DatabaseSource {
    /// Its keyring opens the private keys and secrets that are loaded.
    pub database: Database,
    /// The base of the URLs of each tenant's endpoints.
    pub public_url: PublicUrl,
}

impl DatabaseSource {
    fn private_key(&self, row: &Resource) -> Result<PrivateKey, Fault> {
        Ok(PrivateKey::from_der(&row.secret(self.database.keyring())?)?)
    }

    fn tenant_key(&self, row: &Resource) -> Result<TenantKey, Fault> {
        let pair =
            KeyPair::new(row.state::<CertificateState>()?.certificate()?, self.private_key(row)?)?;
        Ok(TenantKey { id: row.id.clone(), settings: row.settings()?, pair })
    }
}

fn partners<R: PartnerRole>(rows: &[Resource]) -> Result<Vec<PartnerAs<R>>, Fault> {
    let mut rows: Vec<_> = rows.iter().filter(|row| row.is(R::KIND.into())).collect();
    rows.sort_by_key(|row| &row.id);
    rows.into_iter().map(partner).collect()
}

fn partner<R: PartnerRole>(row: &Resource) -> Result<PartnerAs<R>, Fault> {
    let mut document: PartnerDocument<R> = row.settings()?;
    document.shared.metadata_validity = Some(row.state()?);
    Ok(PartnerAs::new(row.uid.clone(), document)?.with_generation(row.generation()))
}

#[async_trait]
impl ConfigurationSource for DatabaseSource {
    async fn tenant(&self, id: &str) -> Result<Option<Tenant>, Fault> {
        Ok(self.tenant_with_generation(id).await?.map(|(tenant, _)| tenant))
    }

    async fn tenant_with_generation(
        &self,
        id: &str,
    ) -> Result<Option<(Tenant, Generation)>, Fault> {
        let mut rows = self.database.tenant_rows(id).await?;
        rows.sort_by_key(|row| std::cmp::Reverse(row.created_at));
        let Some(own) = rows.iter().find(|row| row.is(Kind::Tenant)) else { return Ok(None) };
        let settings = own.settings()?;
        let keys =
            rows.iter().filter(|row| row.is(Kind::Certificate)).map(|row| self.tenant_key(row));
        let tenant = Tenant {
            uid: own.uid.clone(),
            urls: TenantUrls::new(&self.public_url, &settings),
            settings,
            keys: TenantKeys(keys.collect::<Result<_, _>>()?),
            pairwise_secret: PairwiseSecret(own.secret(self.database.keyring())?),
            identity_providers: partners(&rows)?,
            service_providers: partners(&rows)?,
        };
        Ok(Some((tenant, own.generation())))
    }

    async fn tenant_id(&self, name: &TenantName) -> Result<Option<String>, Fault> {
        let tenants = self.database.resources(Scope::Gateway);
        match name {
            TenantName::Domain(domain) => {
                tenants.holder_of(Kind::Tenant, Name::Domain(domain)).await
            }
            TenantName::Host(host) => tenants.holder_of(Kind::Tenant, Name::Host(host)).await,
            TenantName::Only => {
                let mut first_two = tenants.page(Kind::Tenant, "", 2).await?;
                Ok(first_two.pop().filter(|_| first_two.is_empty()).map(|only| only.id))
            }
        }
    }

    async fn app(&self, client_id: &str) -> Result<Option<App>, Fault> {
        Ok(self.app_with_generation(client_id).await?.map(|(app, _)| app))
    }

    async fn app_with_generation(
        &self,
        client_id: &str,
    ) -> Result<Option<(App, Generation)>, Fault> {
        let Some(row) = self.database.resources(Scope::Gateway).get(Kind::App, client_id).await?
        else {
            return Ok(None);
        };
        let app = App { settings: row.settings()?, secrets: row.state()?, uid: row.uid.clone() };
        Ok(Some((app, row.generation())))
    }

    async fn token_keys(&self) -> Result<Vec<TokenKey>, Fault> {
        let rows = self.database.resources(Scope::Gateway).all(Kind::TokenKey).await?;
        rows.iter()
            .map(|row| {
                Ok(TokenKey {
                    id: row.id.clone(),
                    settings: row.settings()?,
                    key: self.private_key(row)?,
                })
            })
            .collect()
    }

    async fn changes_after(&self, seen: i64) -> Result<Changes, Fault> {
        let reader = &self.database.pools.reader;
        let latest =
            bounded(revision::Entity::find().one(reader)).await?.map_or(0, |row| row.latest);
        if latest == seen {
            return Ok(Changes { revision: latest, stale: Vec::new() });
        }
        let unseen = change::Entity::find()
            .filter(change::Column::Revision.gt(seen))
            .order_by_asc(change::Column::Revision);
        let rows = bounded(unseen.all(reader)).await?;
        // A gap means that the feed was pruned past us, or that a backup was restored.
        let stale = match rows.first() {
            Some(first) if first.revision == seen + 1 => {
                rows.into_iter().map(|row| stale(row.owner)).collect()
            }
            _ => vec![Stale::Everything],
        };
        Ok(Changes { revision: latest, stale })
    }
}
