//! The generation of each resource, by which its older sessions and tokens are refused.

use sea_orm_migration::prelude::*;

use crate::portable::Portable;

#[derive(DeriveMigrationName)]
pub(crate) struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        if manager.has_column("resources", "generation").await? {
            return Ok(());
        }
        let mut column = Portable(manager).number("generation");
        let mut table = Table::alter();
        table.table("resources").add_column(column.default(0_i64));
        manager.alter_table(table).await
    }
}
