//! Gives each partner with pinned metadata the row by which its expiry is noticed.

use sea_orm_migration::prelude::*;

/// Each row is due at once. Saving the partner, as its next refresh does, sets the real time.
const ADD_DEADLINES: &str = r#"
    INSERT INTO resources
        (kind, scope, id, owner, uid, version, settings, state, due_at, created_at, updated_at)
    SELECT 'metadata_deadline', scope, id, owner, uid, 1, '{}', '{}', 0, created_at, updated_at
    FROM resources
    WHERE kind IN ('identity_provider', 'service_provider')
        AND settings LIKE '%"metadata_signing_certificates":["%'
"#;

#[derive(DeriveMigrationName)]
pub(crate) struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let database = manager.get_connection();
        database
            .execute_unprepared("DELETE FROM resources WHERE kind = 'metadata_deadline'")
            .await?;
        database.execute_unprepared(ADD_DEADLINES).await.map(drop)
    }
}
