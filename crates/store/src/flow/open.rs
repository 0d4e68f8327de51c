//! Opens the flow store that a URL names.

use std::sync::Arc;

use super::{FlowStore, MemoryStore, sql};
use crate::connect::Pools;
use crate::{Database, OpenError};

/// Opens `memory:`, `redis:`, `rediss:` or a database URL; with none, uses `database`.
pub async fn open(url: Option<&str>, database: &Database) -> Result<Arc<dyn FlowStore>, OpenError> {
    let pools = match url.map(|url| (url, url.split(':').next())) {
        None => database.pools.clone(),
        Some((url, _)) if url == database.pools.url() => database.pools.clone(),
        Some((_, Some("memory"))) => return Ok(Arc::new(MemoryStore::default())),
        #[cfg(feature = "redis")]
        Some((url, Some("redis" | "rediss"))) => {
            return Ok(Arc::new(super::redis::RedisStore::connect(url).await?));
        }
        Some((url, _)) => {
            let pools = Pools::connect(url).await?;
            pools.migrate().await?;
            pools
        }
    };
    #[cfg(feature = "mysql")]
    if pools.backend() == sea_orm::DbBackend::MySql {
        return Ok(Arc::new(super::mysql::MysqlStore::connect(pools.url()).await?));
    }
    Ok(Arc::new(sql::SqlStore::open(pools)?))
}
