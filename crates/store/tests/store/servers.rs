//! Private database servers on free loopback ports. A missing program fails the test.

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;

const NOBODY: u32 = 65534;

pub(crate) struct Server {
    pub(crate) url: String,
    folder: TempDir,
    port: u16,
    process: Option<Child>,
}

impl Server {
    pub(crate) fn sqlite() -> Self {
        Self::new(|folder, _| format!("sqlite://{folder}/test.db"))
    }

    /// Its default collation ignores case and holds no four-byte characters.
    pub(crate) fn mariadb() -> Self {
        let mut server = Self::new(|_, port| format!("mysql://root@127.0.0.1:{port}/samlgate"));
        let folder = server.folder.path().display().to_string();
        let port = server.port;
        let common = format!(
            "--no-defaults --datadir={folder}/data --tmpdir={folder} --innodb-log-file-size=16M"
        );
        server
            .run(&format!("mariadb-install-db {common} --auth-root-authentication-method=normal"));
        server.serve(
            &format!("/usr/sbin/mariadbd {common} --bind-address=127.0.0.1 --port={port} --socket={folder}/socket --character-set-server=latin1"),
            &format!("mariadb-admin --no-defaults --socket={folder}/socket --user=root create samlgate"),
        );
        server
    }

    /// Its default collation sorts by language, not by bytes.
    pub(crate) fn postgresql() -> Self {
        let mut server =
            Self::new(|_, port| format!("postgres://postgres@127.0.0.1:{port}/postgres"));
        let folder = server.folder.path().display().to_string();
        let port = server.port;
        let versions =
            std::fs::read_dir("/usr/lib/postgresql").expect("PostgreSQL is not installed");
        let programs = versions
            .map(|entry| entry.unwrap().path().join("bin"))
            .filter(|path| path.join("initdb").exists())
            .max();
        let programs =
            programs.expect("the PostgreSQL server is not installed").display().to_string();
        server.run(&format!("{programs}/initdb -D {folder}/data -U postgres -A trust -E UTF8 --no-sync --locale=C.UTF-8 --locale-provider=icu --icu-locale=en"));
        server.serve(
            &format!("{programs}/postgres -D {folder}/data -h 127.0.0.1 -p {port} -k {folder} -F"),
            &format!("{programs}/pg_isready -h 127.0.0.1 -p {port} -U postgres"),
        );
        server
    }

    pub(crate) fn redis() -> Self {
        let mut server = Self::new(|_, port| format!("redis://127.0.0.1:{port}"));
        let port = server.port;
        server.serve(
            &format!("redis-server --bind 127.0.0.1 --port {port}"),
            &format!("redis-cli -h 127.0.0.1 -p {port} ping"),
        );
        server
    }

    fn new(url: impl Fn(&str, u16) -> String) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::set_permissions(&folder, std::fs::Permissions::from_mode(0o777)).unwrap();
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        Self { url: url(folder.path().to_str().unwrap(), port), folder, port, process: None }
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(words.next().unwrap());
        command
            .args(words)
            .current_dir(&self.folder)
            .env("PATH", "/usr/bin:/bin:/usr/sbin:/usr/local/bin");
        // The servers refuse to run as root.
        if self.folder.path().metadata().unwrap().uid() == 0 {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    fn run(&self, line: &str) {
        let output = self.command(line).output().expect(line);
        assert!(output.status.success(), "{line}: {output:?}");
    }

    fn serve(&mut self, line: &str, probe: &str) {
        self.process = Some(
            self.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect(line),
        );
        for _ in 0..600 {
            if self.command(probe).output().expect(probe).status.success() {
                return;
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        panic!("{line} did not start");
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }
}
