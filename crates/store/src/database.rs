//! The database that holds the configuration.

use std::sync::Arc;

use samlgate_protocol::{Fault, Timestamp};
use sea_orm::{ConnectionTrait, DatabaseConnection};

use crate::bounded::bounded;
use crate::connect::Pools;
use crate::{Edit, Keyring, Kind, OpenError, Resource, Resources, Scope};

/// An open, migrated database, with the keys to its secrets. Clones share the connections.
#[derive(Clone)]
pub struct Database {
    pub(crate) pools: Pools,
    keyring: Arc<Keyring>,
}

impl Database {
    /// Connects, checks the master keys and migrates. With a wrong key nothing is changed.
    pub async fn open(url: &str, keyring: Keyring, now: Timestamp) -> Result<Self, OpenError> {
        let database = Self { pools: Pools::connect(url).await?, keyring: Arc::new(keyring) };
        // A database without tables has no keys to disagree with. The check is made again below.
        let in_use = database.resources(Scope::Gateway).ids(Kind::MasterKey).await;
        database.check_master_keys(&in_use.unwrap_or_default())?;
        database.pools.migrate().await?;

        let mut edit = database.edit(now).await?;
        let in_use = edit.resources(Scope::Gateway).ids(Kind::MasterKey).await?;
        database.check_master_keys(&in_use)?;
        let current = database.keyring.current.id();
        if in_use.iter().all(|known| known != current) {
            edit.save(&mut Resource::new(Kind::MasterKey, Scope::Gateway, current)).await?;
            edit.commit().await?;
        }
        Ok(database)
    }

    /// Applies the pending migrations, and does nothing else. It needs no master key.
    pub async fn migrate(url: &str) -> Result<(), OpenError> {
        Pools::connect(url).await?.migrate().await
    }

    /// Whether a master key has ever been used with the database at `url`.
    pub async fn has_master_key(url: &str) -> Result<bool, OpenError> {
        let pools = Pools::connect(url).await?;
        let in_use = Resources::new(&pools.reader, Scope::Gateway).ids(Kind::MasterKey).await;
        Ok(in_use.is_ok_and(|keys| !keys.is_empty()))
    }

    fn check_master_keys(&self, in_use: &[String]) -> Result<(), OpenError> {
        let Some(missing) = in_use.iter().find(|id| self.keyring.find(id).is_none()) else {
            return Ok(());
        };
        Err(OpenError(format!(
            "wrong master key: the database's secrets are encrypted with the key {}, and SAMLGATE_MASTER_KEY is the key {}. \
             Give the right one; during a rotation, give the other in SAMLGATE_OTHER_MASTER_KEYS",
            missing,
            self.keyring.current.id()
        )))
    }

    /// Has `listener` told of each statement of this handle and its later clones: the SQL without
    /// its values, how long it took, and whether it failed.
    pub fn on_statement(
        &mut self,
        listener: impl Fn(&str, std::time::Duration, bool) + Send + Sync + 'static,
    ) {
        let listener = Arc::new(listener);
        for (pool, listener) in
            [(&mut self.pools.reader, listener.clone()), (&mut self.pools.writer, listener)]
        {
            pool.set_metric_callback(move |info| {
                listener(&info.statement.sql, info.elapsed, info.failed)
            });
        }
    }

    /// The master keys that it was opened with, which seal and open its secrets.
    pub fn keyring(&self) -> &Arc<Keyring> {
        &self.keyring
    }

    /// Reads what one tenant has, or what belongs to none.
    pub fn resources<'a>(&'a self, scope: Scope<'a>) -> Resources<'a, DatabaseConnection> {
        Resources::new(&self.pools.reader, scope)
    }

    /// Starts a change. Changes take turns across all nodes, so keep slow work outside of one.
    pub async fn edit(&self, now: Timestamp) -> Result<Edit, Fault> {
        Edit::begin(&self.pools.writer, self.keyring.clone(), now).await
    }

    /// Moves SQLite's log into its file, so that the next start need not read it through.
    pub async fn checkpoint(&self) -> Result<(), Fault> {
        if self.pools.backend() == sea_orm::DbBackend::Sqlite {
            bounded(self.pools.writer.execute_unprepared("PRAGMA wal_checkpoint(TRUNCATE)"))
                .await?;
        }
        Ok(())
    }

    /// Runs one small query, and fails if the database does not answer it in time.
    pub async fn ping(&self) -> Result<(), Fault> {
        bounded(self.pools.reader.execute_unprepared("SELECT latest FROM revisions"))
            .await
            .map(drop)
    }
}
