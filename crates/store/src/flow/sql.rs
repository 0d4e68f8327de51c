//! Flow state in SQLite or PostgreSQL, which take the same statements. A value is a row whose
//! `item` is empty; a set is the rows of one `bucket`.

use async_trait::async_trait;
use samlgate_protocol::{Fault, Timestamp};
use sea_orm::{ConnectionTrait, DatabaseConnection, DbBackend, Statement, TryGetable, Value};

use super::{FlowStore, Lifetime};
use crate::OpenError;
use crate::bounded::bounded;
use crate::connect::Pools;
use crate::faults::unreadable;

const GET: &str =
    "SELECT content FROM flow_records WHERE bucket = $1 AND item = '' AND expires_at > $2";
const INSERT: &str = "INSERT INTO flow_records (bucket, item, content, expires_at) VALUES ($1, '', $2, $3) \
    ON CONFLICT (bucket, item) DO UPDATE SET content = excluded.content, expires_at = excluded.expires_at \
    WHERE flow_records.expires_at <= $4";
const REPLACE: &str = "UPDATE flow_records SET content = $1, expires_at = $2 \
    WHERE bucket = $3 AND item = '' AND content = $4 AND expires_at > $5";
const TAKE: &str = "DELETE FROM flow_records WHERE bucket = $1 AND item = '' AND expires_at > $2 RETURNING content";
const ADD_ITEM: &str = "INSERT INTO flow_records (bucket, item, content, expires_at) VALUES ($1, $2, $3, $4) \
    ON CONFLICT (bucket, item) DO UPDATE SET expires_at = excluded.expires_at";
const ITEMS: &str = "SELECT item FROM flow_records WHERE bucket = $1 AND expires_at > $2";
const SWEEP: &str = "DELETE FROM flow_records WHERE expires_at <= $1 AND (bucket, item) IN \
    (SELECT bucket, item FROM flow_records WHERE expires_at <= $1 LIMIT 1000)";

pub(super) enum SqlStore {
    Postgres(DatabaseConnection),
    #[cfg(feature = "sqlite")]
    Sqlite(super::sqlite::Batches),
}

impl SqlStore {
    pub(super) fn open(pools: Pools) -> Result<Self, OpenError> {
        #[cfg(feature = "sqlite")]
        if pools.backend() == DbBackend::Sqlite {
            let path = crate::connect::sqlite_path(pools.url());
            return super::sqlite::Batches::open(&path).map(Self::Sqlite);
        }
        Ok(Self::Postgres(pools.writer))
    }

    async fn write(&self, sql: &'static str, values: Vec<Value>) -> Result<u64, Fault> {
        match self {
            Self::Postgres(pool) => {
                let statement = Statement::from_sql_and_values(DbBackend::Postgres, sql, values);
                Ok(bounded(pool.execute_raw(statement)).await?.rows_affected())
            }
            #[cfg(feature = "sqlite")]
            Self::Sqlite(batches) => Ok(batches.run(sql, values).await?.changed_rows),
        }
    }

    /// The one column of a statement, which is of type `T`, as bytes.
    async fn column<T: TryGetable + Into<Vec<u8>>>(
        &self,
        sql: &'static str,
        key: &str,
        now: Timestamp,
    ) -> Result<Vec<Vec<u8>>, Fault> {
        let values = vec![key.into(), time(now)];
        match self {
            Self::Postgres(pool) => {
                let statement = Statement::from_sql_and_values(DbBackend::Postgres, sql, values);
                bounded(pool.query_all_raw(statement))
                    .await?
                    .iter()
                    .map(|row| row.try_get_by_index(0).map(T::into).map_err(unreadable))
                    .collect()
            }
            #[cfg(feature = "sqlite")]
            Self::Sqlite(batches) => Ok(batches.run(sql, values).await?.first_column),
        }
    }
}

fn time(time: Timestamp) -> Value {
    time.unix_millis().into()
}

#[async_trait]
impl FlowStore for SqlStore {
    async fn get(&self, key: &str, now: Timestamp) -> Result<Option<Vec<u8>>, Fault> {
        Ok(self.column::<Vec<u8>>(GET, key, now).await?.pop())
    }

    async fn insert(&self, key: &str, value: &[u8], lifetime: Lifetime) -> Result<bool, Fault> {
        Ok(self
            .write(
                INSERT,
                vec![key.into(), value.into(), time(lifetime.expires_at), time(lifetime.now)],
            )
            .await?
            == 1)
    }

    async fn replace(
        &self,
        key: &str,
        old: &[u8],
        new: &[u8],
        lifetime: Lifetime,
    ) -> Result<bool, Fault> {
        let values =
            vec![new.into(), time(lifetime.expires_at), key.into(), old.into(), time(lifetime.now)];
        Ok(self.write(REPLACE, values).await? == 1)
    }

    async fn take(&self, key: &str, now: Timestamp) -> Result<Option<Vec<u8>>, Fault> {
        Ok(self.column::<Vec<u8>>(TAKE, key, now).await?.pop())
    }

    async fn add_item(&self, set: &str, item: &str, lifetime: Lifetime) -> Result<(), Fault> {
        self.write(
            ADD_ITEM,
            vec![set.into(), item.into(), Vec::<u8>::new().into(), time(lifetime.expires_at)],
        )
        .await
        .map(drop)
    }

    async fn items(&self, set: &str, now: Timestamp) -> Result<Vec<String>, Fault> {
        let items = self.column::<String>(ITEMS, set, now).await?;
        items.into_iter().map(|item| String::from_utf8(item).map_err(unreadable)).collect()
    }

    async fn sweep(&self, now: Timestamp) -> Result<u64, Fault> {
        self.write(SWEEP, vec![time(now)]).await
    }
}
