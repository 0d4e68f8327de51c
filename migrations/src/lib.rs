//! The database schema: one set of migrations for SQLite, MySQL and PostgreSQL.
//!
//! A released migration is never edited, and neither are the helpers in `portable` that it uses.
//! Each step can run twice, because MySQL cannot undo a migration that was interrupted.

#![deny(missing_docs)]

mod m0001_configuration_and_flows;
mod m0002_history;
mod m0003_generations;
mod m0004_metadata_deadlines;
mod portable;

use sea_orm_migration::MigrationTrait;
pub use sea_orm_migration::MigratorTrait;

/// All migrations, oldest first.
pub struct Migrator;

impl MigratorTrait for Migrator {
    fn migrations() -> Vec<Box<dyn MigrationTrait>> {
        vec![
            Box::new(m0001_configuration_and_flows::Migration),
            Box::new(m0002_history::Migration),
            Box::new(m0003_generations::Migration),
            Box::new(m0004_metadata_deadlines::Migration),
        ]
    }
}
