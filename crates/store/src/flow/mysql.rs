//! Flow state in MySQL or MariaDB, through `mysql_async` and its cache of prepared statements.

use async_trait::async_trait;
use mysql_async::prelude::{FromRow, Queryable};
use mysql_async::{
    ClientIdentity, Error, OptsBuilder, Params, Pool, PoolConstraints, PoolOpts, SslOpts,
};
use samlgate_protocol::{Fault, Timestamp};
use sea_orm::sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};

use super::{FlowStore, Lifetime};
use crate::OpenError;
use crate::bounded::bounded;

const GET: &str =
    "SELECT content FROM flow_records WHERE bucket = ? AND item = '' AND expires_at > ?";
const INSERT: &str =
    "INSERT INTO flow_records (content, expires_at, bucket, item) VALUES (?, ?, ?, '')";
const REUSE: &str = "UPDATE flow_records SET content = ?, expires_at = ? WHERE bucket = ? AND item = '' AND expires_at <= ?";
const REPLACE: &str = "UPDATE flow_records SET content = ?, expires_at = ? \
    WHERE bucket = ? AND item = '' AND content = ? AND expires_at > ?";
const DELETE: &str = "DELETE FROM flow_records WHERE bucket = ? AND item = '' AND content = ?";
const ADD_ITEM: &str = "INSERT INTO flow_records (bucket, item, content, expires_at) VALUES (?, ?, '', ?) \
    ON DUPLICATE KEY UPDATE expires_at = VALUES(expires_at)";
const ITEMS: &str = "SELECT item FROM flow_records WHERE bucket = ? AND expires_at > ?";
const SWEEP: &str = "DELETE FROM flow_records WHERE expires_at <= ? LIMIT 1000";

const DUPLICATE_KEY: u16 = 1062;
const DEADLOCK: u16 = 1213;

pub(super) struct MysqlStore(Pool);

impl MysqlStore {
    pub(super) async fn connect(url: &str) -> Result<Self, OpenError> {
        let failed =
            |error: &dyn std::fmt::Display| OpenError(format!("cannot connect to MySQL: {error}"));
        let options: MySqlConnectOptions = url.parse().map_err(|error| failed(&error))?;
        let store = Self(Pool::new(translate(url, &options).map_err(|error| failed(&error))?));
        match store.get("", Timestamp::from_unix_millis(0)).await {
            Ok(_) => Ok(store),
            // "Preferred" means TLS where the server has it, and this driver has no such mode.
            Err(_) if matches!(options.get_ssl_mode(), MySqlSslMode::Preferred) => {
                let plain = translate(url, &options.ssl_mode(MySqlSslMode::Disabled));
                let store = Self(Pool::new(plain.map_err(|error| failed(&error))?));
                store
                    .get("", Timestamp::from_unix_millis(0))
                    .await
                    .map_err(|error| failed(&error))?;
                Ok(store)
            }
            Err(error) => Err(failed(&error)),
        }
    }

    /// The number of rows that the statement matched. A duplicate key counts as none.
    async fn write(&self, sql: &str, parameters: impl Into<Params>) -> Result<u64, Fault> {
        let parameters = parameters.into();
        bounded(async {
            let mut connection = self.0.get_conn().await?;
            loop {
                match connection.exec_drop(sql, parameters.clone()).await {
                    Err(Error::Server(error)) if error.code == DEADLOCK => {}
                    Err(Error::Server(error)) if error.code == DUPLICATE_KEY => return Ok(0),
                    outcome => return outcome.map(|()| connection.affected_rows()),
                }
            }
        })
        .await
    }

    async fn column<T: FromRow + Send + 'static>(
        &self,
        sql: &str,
        key: &str,
        now: Timestamp,
    ) -> Result<Vec<T>, Fault> {
        bounded(async { self.0.get_conn().await?.exec(sql, (key, now.unix_millis())).await }).await
    }
}

/// Gives this driver the meaning that the URL has for the configuration database.
fn translate(url: &str, options: &MySqlConnectOptions) -> Result<OptsBuilder, String> {
    let parsed = url::Url::parse(url).map_err(|error| error.to_string())?;
    let file = |names: [&str; 2]| {
        let found = parsed.query_pairs().find(|(name, _)| names.contains(&&**name));
        found.map(|(_, path)| std::path::PathBuf::from(&*path))
    };
    let mode = options.get_ssl_mode();
    let mut tls = SslOpts::default()
        .with_root_certs(file(["ssl-ca", "sslca"]).into_iter().map(Into::into).collect())
        .with_danger_accept_invalid_certs(matches!(
            mode,
            MySqlSslMode::Preferred | MySqlSslMode::Required
        ))
        .with_danger_skip_domain_validation(!matches!(mode, MySqlSslMode::VerifyIdentity));
    if let (Some(certificate), Some(key)) =
        (file(["ssl-cert", "sslcert"]), file(["ssl-key", "sslkey"]))
    {
        tls = tls.with_client_identity(Some(
            client_identity(&certificate, &key).map_err(|error| error.to_string())?,
        ));
    }
    let password = parsed
        .password()
        .map(|password| percent_encoding::percent_decode_str(password).decode_utf8_lossy());
    let pool = PoolOpts::new()
        .with_constraints(PoolConstraints::new(4, 32).unwrap_or_default())
        // By default those above the least are closed at once, and each costs a TLS handshake.
        .with_inactive_connection_ttl(std::time::Duration::from_secs(60))
        // Resetting a connection would drop its prepared statements.
        .with_reset_connection(false);
    Ok(OptsBuilder::default()
        .ip_or_hostname(options.get_host().trim_matches(['[', ']']))
        .tcp_port(options.get_port())
        .socket(options.get_socket().map(|path| path.to_string_lossy()))
        .prefer_socket(false)
        .user(Some(options.get_username()))
        .pass(password)
        .db_name(options.get_database())
        .client_found_rows(true)
        .ssl_opts((!matches!(mode, MySqlSslMode::Disabled)).then_some(tls))
        .pool_opts(pool))
}

fn client_identity(
    certificate: &std::path::Path,
    key: &std::path::Path,
) -> Result<ClientIdentity, Box<dyn std::error::Error>> {
    let certificate = openssl::x509::X509::from_pem(&std::fs::read(certificate)?)?;
    let key = openssl::pkey::PKey::private_key_from_pem(&std::fs::read(key)?)?;
    let archive = openssl::pkcs12::Pkcs12::builder().cert(&certificate).pkey(&key).build2("")?;
    Ok(ClientIdentity::new(archive.to_der()?.into()))
}

#[async_trait]
impl FlowStore for MysqlStore {
    async fn get(&self, key: &str, now: Timestamp) -> Result<Option<Vec<u8>>, Fault> {
        Ok(self.column(GET, key, now).await?.pop())
    }

    async fn insert(&self, key: &str, value: &[u8], lifetime: Lifetime) -> Result<bool, Fault> {
        let end = lifetime.expires_at.unix_millis();
        let now = lifetime.now.unix_millis();
        Ok(self.write(INSERT, (value, end, key)).await? == 1
            || self.write(REUSE, (value, end, key, now)).await? == 1)
    }

    async fn replace(
        &self,
        key: &str,
        old: &[u8],
        new: &[u8],
        lifetime: Lifetime,
    ) -> Result<bool, Fault> {
        let end = lifetime.expires_at.unix_millis();
        let now = lifetime.now.unix_millis();
        Ok(self.write(REPLACE, (new, end, key, old, now)).await? == 1)
    }

    /// MySQL has no `DELETE … RETURNING`, so whoever deletes the value that was read has taken it.
    async fn take(&self, key: &str, now: Timestamp) -> Result<Option<Vec<u8>>, Fault> {
        while let Some(value) = self.get(key, now).await? {
            if self.write(DELETE, (key, &value)).await? == 1 {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    async fn add_item(&self, set: &str, item: &str, lifetime: Lifetime) -> Result<(), Fault> {
        self.write(ADD_ITEM, (set, item, lifetime.expires_at.unix_millis())).await.map(drop)
    }

    async fn items(&self, set: &str, now: Timestamp) -> Result<Vec<String>, Fault> {
        self.column(ITEMS, set, now).await
    }

    async fn sweep(&self, now: Timestamp) -> Result<u64, Fault> {
        self.write(SWEEP, (now.unix_millis(),)).await
    }
}
