//! Where data is kept, and the keys to its secrets.

use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use samlgate_store::MasterKey;
use url::Url;

use super::sources::{Values, invalid};
use crate::Failure;

const SQL_SERVER_SCHEMES: [&str; 4] = ["mariadb", "mysql", "postgres", "postgresql"];

pub(crate) struct Storage {
    pub(crate) data_dir: PathBuf,
    /// Without it, the database is a SQLite file in the data folder.
    database_url: Option<String>,
    pub(crate) flow_store_url: Option<String>,
    /// Without it, the key is a file in the data folder.
    pub(crate) master_key: Option<MasterKey>,
    pub(crate) other_master_keys: Vec<MasterKey>,
}

impl Storage {
    pub(super) fn parse(values: &Values) -> Result<Self, Failure> {
        let storage = Self {
            data_dir: values.get("data_dir")?,
            database_url: values.optional("database_url")?,
            flow_store_url: values.optional("flow_store_url")?,
            master_key: values.optional("master_key")?,
            other_master_keys: values.list("other_master_keys")?,
        };
        if let Some(url) = &storage.database_url {
            storage.check_database_url(url).map_err(|cause| invalid("database_url", cause))?;
        }
        if let Some(url) = &storage.flow_store_url {
            storage.check_flow_store_url(url).map_err(|cause| invalid("flow_store_url", cause))?;
        }
        Ok(storage)
    }

    /// Nodes that each made a key of their own could not read each other's secrets.
    pub(super) fn require_master_key(&self) -> Result<(), Failure> {
        if self.master_key.is_none() && self.database_url.as_deref().is_some_and(is_sql_server) {
            let cause = "is required with a network database; `openssl rand -base64 32` makes one";
            return Err(invalid("master_key", cause));
        }
        Ok(())
    }

    pub(crate) fn database_url(&self) -> String {
        self.database_url.clone().unwrap_or_else(|| {
            let path = self.data_dir.join("samlgate.db").display().to_string();
            format!("sqlite://{}", path.replace('%', "%25").replace('?', "%3F").replace('#', "%23"))
        })
    }

    pub(crate) fn is_database_in_data_dir(&self) -> bool {
        self.database_url.is_none()
    }

    /// The URL of the flow store, if that is MariaDB or PostgreSQL.
    pub(crate) fn flow_store_sql_server(&self) -> Option<&str> {
        self.flow_store_url.as_deref().filter(|url| is_sql_server(url))
    }

    fn check_database_url(&self, url: &str) -> Result<(), String> {
        match url.split_once(':') {
            Some(("sqlite", rest)) => self.check_sqlite_file(rest),
            _ if is_sql_server(url) => parse_url(url).map(drop),
            _ => Err("a database URL starts with sqlite:, mysql: or postgres:".into()),
        }
    }

    fn check_flow_store_url(&self, url: &str) -> Result<(), String> {
        match scheme(url) {
            "memory" => Ok(()),
            "redis" | "rediss" => check_redis_url(url),
            other if other == "sqlite" || is_sql_server(url) => self.check_database_url(url),
            _ => {
                Err("must start with memory:, redis:, rediss:, sqlite:, mysql: or postgres:".into())
            }
        }
    }

    /// `location` is what follows `sqlite:`.
    fn check_sqlite_file(&self, location: &str) -> Result<(), String> {
        if location.contains(":memory:") || location.contains("mode=memory") {
            return Err("SQLite needs a file; for flow state in memory, use memory:".into());
        }
        let encoded = location.strip_prefix("//").unwrap_or(location);
        let encoded = encoded.split_once('?').map_or(encoded, |(path, _)| path);
        let decoded = percent_decode_str(encoded).decode_utf8_lossy();
        let file = std::path::absolute(decoded.as_ref()).ok().filter(|file| !file.is_dir());
        let folder = file.as_deref().and_then(Path::parent).ok_or("must name a file")?;
        let comes_with_data_dir =
            std::path::absolute(&self.data_dir).is_ok_and(|data_dir| data_dir.starts_with(folder));
        if !folder.is_dir() && !comes_with_data_dir {
            return Err(format!("cannot open {decoded}: its folder does not exist"));
        }
        Ok(())
    }
}

fn scheme(url: &str) -> &str {
    url.split_once(':').map_or(url, |(scheme, _)| scheme)
}

fn is_sql_server(url: &str) -> bool {
    SQL_SERVER_SCHEMES.contains(&scheme(url))
}

/// The parser's errors do not quote the URL, which may hold a password.
fn parse_url(url: &str) -> Result<Url, String> {
    Url::parse(url).map_err(|error| {
        format!("is not a URL ({error}); special characters in a password must be percent-encoded")
    })
}

fn check_redis_url(url: &str) -> Result<(), String> {
    let url = parse_url(url)?;
    let database = url.path().trim_matches('/');
    if !url.has_host() || !database.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err("must have the form redis://:PASSWORD@HOST:PORT/NUMBER".into());
    }
    Ok(())
}
