//! Connects to a SQL database, and migrates it under a lock.

use std::time::Duration;

use samlgate_migrations::{Migrator, MigratorTrait};
use sea_orm::{ConnectOptions, ConnectionTrait, DatabaseConnection, DbBackend, DbErr};

use crate::OpenError;

const NETWORK_CONNECTIONS: u32 = 16;

/// SQLite has one writer at a time, and waiting in a pool is far cheaper than waiting on its lock.
/// With a server, both are the same pool.
#[derive(Clone)]
pub(crate) struct Pools {
    pub(crate) reader: DatabaseConnection,
    pub(crate) writer: DatabaseConnection,
    url: String,
}

impl Pools {
    pub(crate) async fn connect(url: &str) -> Result<Self, OpenError> {
        let url = match url.split_once(':') {
            Some(("mariadb", rest)) => format!("mysql:{rest}"),
            Some(("sqlite", rest)) if rest.contains(":memory:") || rest.contains("mode=memory") => {
                return Err(OpenError(
                    "SQLite needs a file; for flow state in memory, use memory:".into(),
                ));
            }
            Some(("sqlite" | "mysql" | "postgres" | "postgresql", _)) => url.to_owned(),
            _ => {
                return Err(OpenError(
                    "a database URL starts with sqlite:, mysql: or postgres:".into(),
                ));
            }
        };
        check_parameters(&url).map_err(OpenError)?;
        let is_sqlite = url.starts_with("sqlite:");
        // SQLite gives its other files the mode of this one. An existing file is not opened, since
        // closing it would drop the locks that SQLite holds on it elsewhere in this process.
        if is_sqlite && !std::path::Path::new(&sqlite_path(&url)).exists() {
            private_file(&sqlite_path(&url))?;
        }
        let _turn = file_lock(&url).await?;
        let writer = pool(&url, if is_sqlite { 1 } else { NETWORK_CONNECTIONS }).await?;
        let reader = if is_sqlite { pool(&url, 4).await? } else { writer.clone() };
        Ok(Self { reader, writer, url })
    }

    pub(crate) fn backend(&self) -> DbBackend {
        self.writer.get_database_backend()
    }

    pub(crate) fn url(&self) -> &str {
        &self.url
    }

    /// Applies the pending migrations. Of nodes that start together, one does and the others wait.
    pub(crate) async fn migrate(&self) -> Result<(), OpenError> {
        let failed =
            |error: DbErr| OpenError(format!("the database could not be migrated: {error}"));
        let _turn = file_lock(&self.url).await?;
        // A pool of one, so that the lock ends with the connection that does the work.
        let connection = pool(&self.url, 1).await?;
        match self.backend() {
            DbBackend::Postgres => {
                connection
                    .execute_unprepared("SELECT pg_advisory_lock(7301)")
                    .await
                    .map_err(failed)?;
            }
            DbBackend::MySql => {
                let lock = sea_orm::Statement::from_string(
                    DbBackend::MySql,
                    "SELECT 1 FROM DUAL WHERE GET_LOCK('samlgate_migrations', 3600) = 1",
                );
                let granted = connection.query_one_raw(lock).await.map_err(failed)?;
                granted.ok_or_else(|| {
                    OpenError("another node has been migrating for an hour".into())
                })?;
            }
            _ => {}
        }
        let outcome = Migrator::up(&connection, None).await;
        connection.close().await.and(outcome).map_err(failed)
    }
}

/// The drivers ignore a parameter that they do not know, and an authority unless they are told to
/// verify. Either would leave a connection unprotected that its operator believes is not.
fn check_parameters(url: &str) -> Result<(), String> {
    let query = url.split_once('?').filter(|_| !url.starts_with("sqlite:")).unwrap_or_default().1;
    let (modes, authorities, verifying) = if url.starts_with("mysql:") {
        (["ssl-mode", "sslmode"], &["ssl-ca", "sslca"][..], "verify_identity")
    } else {
        (["sslmode", "ssl-mode"], &["sslrootcert", "ssl-root-cert", "ssl-ca"][..], "verify-full")
    };
    let others = ["ssl-cert", "sslcert", "ssl-key", "sslkey", "tls-sni-servername"];
    let advice = format!("use {}={verifying}", modes[0]);
    let mut verifies = false;
    let mut has_authority = false;
    for (name, value) in query.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, ""))) {
        let is_about_tls = ["ssl", "tls"].iter().any(|word| name.to_lowercase().contains(word));
        if modes.contains(&name) {
            verifies = value.to_lowercase().starts_with("verify");
        } else if authorities.contains(&name) {
            has_authority = true;
        } else if is_about_tls && !others.contains(&name) {
            return Err(format!("the database URL's parameter {name} is not known; {advice}"));
        }
    }
    if has_authority && !verifies {
        return Err(format!(
            "the database URL names an authority that would not be checked; {advice}"
        ));
    }
    Ok(())
}

async fn pool(url: &str, size: u32) -> Result<DatabaseConnection, OpenError> {
    let mut options = ConnectOptions::new(url);
    options.max_connections(size).acquire_timeout(Duration::from_secs(5)).sqlx_logging(false);
    // A server may have restarted since a connection was last used; a file has not.
    options.test_before_acquire(!url.starts_with("sqlite:"));
    #[cfg(feature = "sqlite")]
    options.map_sqlx_sqlite_opts(|sqlite| {
        use sea_orm::sqlx::sqlite::{SqliteJournalMode, SqliteSynchronous};
        // A commit survives the end of the process. Only a power cut can take the last ones back.
        sqlite.journal_mode(SqliteJournalMode::Wal).synchronous(SqliteSynchronous::Normal)
    });
    // A node that hangs in the middle of a change holds the lock on the configuration, until the
    // server ends its transaction. MySQL proper has only the limit on idle connections for that.
    #[cfg(feature = "mysql")]
    options.map_sqlx_mysql_pool_opts(|pool| {
        const LIMITS: &str =
            "SET SESSION wait_timeout = 90 /*M! , idle_transaction_timeout = 10 */";
        pool.idle_timeout(Duration::from_secs(30)).after_connect(|connection, _| {
            Box::pin(
                async move { sea_orm::sqlx::Executor::execute(connection, LIMITS).await.map(drop) },
            )
        })
    });
    #[cfg(feature = "postgres")]
    options.map_sqlx_postgres_pool_opts(|pool| {
        const LIMITS: &str = "SET idle_in_transaction_session_timeout = '10s'";
        pool.after_connect(|connection, _| {
            Box::pin(
                async move { sea_orm::sqlx::Executor::execute(connection, LIMITS).await.map(drop) },
            )
        })
    });
    let connected = sea_orm::Database::connect(options).await;
    connected.map_err(|error| {
        OpenError(format!("cannot connect to the database: {error}").replace(url, "its URL"))
    })
}

pub(crate) fn sqlite_path(url: &str) -> String {
    let path = url.trim_start_matches("sqlite://").trim_start_matches("sqlite:");
    percent_encoding::percent_decode_str(path.split('?').next().unwrap_or(path))
        .decode_utf8_lossy()
        .into_owned()
}

/// Takes turns with other processes at setting up a SQLite file. A server needs no such file.
async fn file_lock(url: &str) -> Result<Option<std::fs::File>, OpenError> {
    if !url.starts_with("sqlite:") {
        return Ok(None);
    }
    let file = private_file(&format!("{}.lock", sqlite_path(url)))?;
    let locked = tokio::task::spawn_blocking(move || file.lock().map(|()| file)).await;
    let locked = locked.map_err(std::io::Error::other).flatten();
    locked.map(Some).map_err(|error| OpenError(format!("cannot lock the database: {error}")))
}

fn private_file(path: &str) -> Result<std::fs::File, OpenError> {
    let mut options = std::fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
        .create(true)
        .append(true)
        .open(path)
        .map_err(|error| OpenError(format!("cannot open {path}: {error}")))
}
