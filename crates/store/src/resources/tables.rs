//! The configuration tables as sea-orm entities.
#![allow(unreachable_pub)]

/// Declares an entity whose primary key is the columns before the semicolon.
macro_rules! table {
    ($module:ident $table:literal { $($key:ident: $key_type:ident),*; $($column:tt)* }) => {
        pub(crate) mod $module {
            use sea_orm::entity::prelude::*;

            #[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
            #[sea_orm(table_name = $table)]
            pub struct Model {
                $(#[sea_orm(primary_key, auto_increment = false)] pub $key: $key_type,)*
                $($column)*
            }

            #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
            pub enum Relation {}

            impl ActiveModelBehavior for ActiveModel {}
        }
    };
}

pub(crate) use table;

table!(resource "resources" {
    kind: String, scope: String, id: String;
    pub owner: String,
    pub uid: String,
    pub version: i64,
    pub generation: i64,
    pub settings: String,
    pub state: String,
    pub secret: Option<String>,
    pub due_at: Option<i64>,
    pub created_at: i64,
    pub updated_at: i64,
});

table!(name "names" {
    hash: String;
    pub kind: String,
    pub scope: String,
    pub id: String,
    pub owner: String,
});

table!(revision "revisions" { id: i64; pub latest: i64, });

table!(change "changes" { revision: i64, owner: String; });

table!(lease "leases" { job: String; pub holder: String, pub expires_at: i64, });
