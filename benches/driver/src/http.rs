//! Just enough HTTP/1.1 for one loopback server, on a connection that is kept open.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

const TIMEOUT: Duration = Duration::from_secs(20);

pub type Cookies = BTreeMap<String, String>;

#[derive(Default)]
pub struct Answer {
    pub status: u16,
    pub location: String,
    pub has_retry_after: bool,
    pub body: String,
}

pub struct Client {
    server: SocketAddr,
    connection: Option<BufReader<TcpStream>>,
}

impl Client {
    pub fn new(server: SocketAddr) -> Self {
        Self { server, connection: None }
    }

    /// A GET, or a POST if there is a `form`.
    pub fn send(&mut self, path: &str, form: Option<&str>, jar: &mut Cookies) -> Result<Answer> {
        let method = if form.is_some() { "POST" } else { "GET" };
        let mut request = format!("{method} {path} HTTP/1.1\r\nHost: {}\r\n", self.server);
        if !jar.is_empty() {
            let pairs: Vec<_> = jar.iter().map(|(name, value)| format!("{name}={value}")).collect();
            request += &format!("Cookie: {}\r\n", pairs.join("; "));
        }
        if let Some(form) = form {
            request += "Content-Type: application/x-www-form-urlencoded\r\n";
            request += &format!("Content-Length: {}\r\n", form.len());
        }
        request.extend(["\r\n", form.unwrap_or_default()]);

        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.connect()?,
        };
        connection.get_mut().write_all(request.as_bytes())?;
        let (answer, stays_open) = read_answer(&mut connection, jar)?;
        self.connection = stays_open.then_some(connection);
        Ok(answer)
    }

    fn connect(&self) -> Result<BufReader<TcpStream>> {
        let stream = TcpStream::connect_timeout(&self.server, TIMEOUT)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(TIMEOUT))?;
        stream.set_write_timeout(Some(TIMEOUT))?;
        Ok(BufReader::new(stream))
    }
}

fn read_answer(stream: &mut impl BufRead, jar: &mut Cookies) -> Result<(Answer, bool)> {
    let status = read_line(stream)?.split(' ').nth(1).context("no status")?.parse()?;
    let mut answer = Answer { status, ..Answer::default() };
    let mut length = None;
    let mut chunked = false;
    let mut stays_open = true;
    while let Some((name, value)) = read_line(stream)?.split_once(':') {
        let value = value.trim();
        match name.to_ascii_lowercase().as_str() {
            "content-length" => length = Some(value.parse()?),
            "transfer-encoding" => chunked = true,
            "connection" => stays_open = !value.eq_ignore_ascii_case("close"),
            "location" => answer.location = value.to_owned(),
            "retry-after" => answer.has_retry_after = true,
            "set-cookie" => keep_cookie(value, jar),
            _ => {}
        }
    }
    let mut body = Vec::new();
    if chunked {
        let mut size = 1;
        while size > 0 {
            size = u64::from_str_radix(&read_line(stream)?, 16)?;
            stream.take(size).read_to_end(&mut body)?;
            read_line(stream)?;
        }
    } else {
        stream.take(length.unwrap_or(u64::MAX)).read_to_end(&mut body)?;
        stays_open &= length.is_some();
    }
    answer.body = String::from_utf8(body)?;
    Ok((answer, stays_open))
}

fn read_line(stream: &mut impl BufRead) -> Result<String> {
    let mut line = String::new();
    ensure!(stream.read_line(&mut line)? > 0, "connection closed");
    line.truncate(line.trim_end().len());
    Ok(line)
}

fn keep_cookie(header: &str, jar: &mut Cookies) {
    match header.split(';').next().and_then(|pair| pair.split_once('=')) {
        Some((name, "")) => jar.remove(name),
        Some((name, value)) => jar.insert(name.to_owned(), value.to_owned()),
        None => None,
    };
}
