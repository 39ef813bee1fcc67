//! Just enough HTTP/1.1 to load a server. A general client would use more of the machine than the gateway does.

use std::io::{Error, ErrorKind, Result};
use std::net::SocketAddr;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

const MAX_RESPONSE_BYTES: usize = 64 << 10;

pub struct Answer<'a> {
    pub status: u16,
    pub retry_after: bool,
    pub body: &'a [u8],
}

impl Answer<'_> {
    /// The text of the first JSON string field that `opening`, such as `"code":"`, starts.
    pub fn field(&self, opening: &str) -> Option<&str> {
        let rest = std::str::from_utf8(self.body).ok()?.split_once(opening)?.1;
        Some(rest.split_once('"')?.0)
    }
}

/// A connection that is opened when needed, and again after a failure.
pub struct Wire {
    address: SocketAddr,
    stream: Option<TcpStream>,
    buffer: Vec<u8>,
}

impl Wire {
    pub fn new(address: SocketAddr) -> Self {
        Self { address, stream: None, buffer: Vec::with_capacity(2_048) }
    }

    pub async fn connect(&mut self) -> Result<()> {
        if self.stream.is_none() {
            let stream = TcpStream::connect(self.address).await?;
            stream.set_nodelay(true)?;
            self.stream = Some(stream);
        }
        Ok(())
    }

    pub async fn exchange(&mut self, request: &[u8]) -> Result<Answer<'_>> {
        self.connect().await?;
        // Taken, so that an error or a timeout leaves no half-used connection behind.
        let mut stream = self.stream.take().ok_or(ErrorKind::NotConnected)?;
        stream.write_all(request).await?;
        self.buffer.clear();
        loop {
            if stream.read_buf(&mut self.buffer).await? == 0 || self.buffer.len() > MAX_RESPONSE_BYTES {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            let mut headers = [httparse::EMPTY_HEADER; 24];
            let mut response = httparse::Response::new(&mut headers);
            let httparse::Status::Complete(body_at) = response.parse(&self.buffer).map_err(Error::other)? else {
                continue;
            };
            let header = |name: &str| response.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
            let length = header("content-length")
                .and_then(|header| std::str::from_utf8(header.value).ok()?.parse::<usize>().ok());
            if self.buffer.len() - body_at >= length.ok_or(ErrorKind::InvalidData)? {
                let closes = header("connection").is_some_and(|header| header.value.eq_ignore_ascii_case(b"close"));
                self.stream = (!closes).then_some(stream);
                let (status, retry_after) = (response.code.unwrap_or_default(), header("retry-after").is_some());
                return Ok(Answer { status, retry_after, body: &self.buffer[body_at..] });
            }
        }
    }
}
