//! Leases, by which a background job runs on one node at a time.

use std::time::Duration;

use samlgate_protocol::{Fault, Timestamp};
use sea_orm::sea_query::{Expr, ExprTrait, OnConflict};
use sea_orm::{ColumnTrait, EntityTrait, IntoActiveModel, QueryFilter};

use crate::Database;
use crate::bounded::bounded;
use crate::resources::tables::lease::{Column, Entity, Model};

impl Database {
    /// Takes or renews the lease on `job`. It passes to another holder only once it has run out.
    pub async fn lease(
        &self,
        job: &str,
        holder: &str,
        now: Timestamp,
        length: Duration,
    ) -> Result<bool, Fault> {
        let writer = &self.pools.writer;
        let expires_at = (now + length).unix_millis();
        let vacant =
            Model { job: job.to_owned(), holder: String::new(), expires_at: 0 }.into_active_model();
        let unless_known = OnConflict::column(Column::Job).update_column(Column::Job).to_owned();
        bounded(Entity::insert(vacant).on_conflict(unless_known).exec_without_returning(writer))
            .await?;
        let take = Entity::update_many()
            .col_expr(Column::Holder, Expr::value(holder))
            .col_expr(Column::ExpiresAt, Expr::value(expires_at))
            .filter(Column::Job.eq(job))
            .filter(Column::Holder.eq(holder).or(Column::ExpiresAt.lte(now.unix_millis())));
        Ok(bounded(take.exec(writer)).await?.rows_affected == 1)
    }
}
