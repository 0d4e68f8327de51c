//! Moves every stored secret to the current master key.

use samlgate_protocol::{Fault, Timestamp};
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter, QuerySelect};

use crate::faults::unreadable;
use crate::resources::fetch;
use crate::resources::tables::resource::{Column, Entity};
use crate::{Database, Kind, Scope};

const BATCH: u64 = 200;

impl Database {
    /// Seals again what other keys have sealed, then drops those keys from the record. Each batch
    /// commits by itself, so an interrupted run loses nothing and the next one goes on. Returns
    /// how many secrets were moved.
    pub async fn rotate_master_key(&self, now: Timestamp) -> Result<usize, Fault> {
        let keyring = self.keyring();
        let mut moved = 0;
        let current = keyring.current.id();
        // Success at a mistyped location would have the operator throw away a key that is in use.
        let any_secret = Entity::find().filter(Column::Secret.is_not_null()).limit(1);
        if fetch(any_secret, &self.pools.reader).await?.is_empty() {
            return Err(unreadable(
                "no gateway has run on this database; check SAMLGATE_DATABASE_URL and SAMLGATE_DATA_DIR",
            ));
        }
        loop {
            let mut edit = self.edit(now).await?;
            let sealed_by_another = Column::Secret.not_like(format!("{current}.%"));
            let batch =
                fetch(Entity::find().filter(sealed_by_another).limit(BATCH), &edit.transaction)
                    .await?;
            if batch.is_empty() {
                let in_use = edit.resources(Scope::Gateway).all(Kind::MasterKey).await?;
                for retired in in_use.iter().filter(|key| key.id != current) {
                    edit.delete(retired).await?;
                }
                return edit.commit().await.map(|_| moved);
            }
            for mut resource in batch {
                resource.set_secret(keyring, &resource.secret(keyring)?)?;
                edit.save(&mut resource).await?;
                moved += 1;
            }
            edit.commit().await?;
        }
    }
}
