//! Just enough HTTP/1.1 to load a server. A general client would use more of the machine than the gateway does.

use std::io::{Error, ErrorKind, Result};
use std::net::SocketAddr;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::message::{Answer, HOST, PHONE_HEADERS, Request};

const MAX_RESPONSE_BYTES: usize = 64 << 10;

/// A connection that is opened when needed, and again after a failure.
pub(super) struct Http1 {
    address: SocketAddr,
    stream: Option<TcpStream>,
    buffer: Vec<u8>,
    /// Whether to leave out all of a request but its token.
    pub is_bare: bool,
    /// Whether the last answer had `Retry-After`.
    pub was_told_to_wait: bool,
}

impl Http1 {
    pub fn new(address: SocketAddr) -> Self {
        Self { address, stream: None, buffer: Vec::with_capacity(2_048), is_bare: false, was_told_to_wait: false }
    }

    pub async fn connect(&mut self) -> Result<()> {
        if self.stream.is_none() {
            let stream = TcpStream::connect(self.address).await?;
            stream.set_nodelay(true)?;
            self.stream = Some(stream);
        }
        Ok(())
    }

    fn write(&mut self, request: &Request) {
        self.buffer.clear();
        let mut put = |parts: &[&str]| parts.iter().for_each(|part| self.buffer.extend_from_slice(part.as_bytes()));
        put(&[if request.is_post { "POST " } else { "GET " }, &request.path, " HTTP/1.1\r\nhost: ", HOST, "\r\n"]);
        if self.is_bare {
            return put(&["authorization: ", &request.authorization, "\r\ncontent-length: 0\r\n\r\n"]);
        }
        let own = Request::OWN_HEADERS.into_iter().zip(request.own_headers()).filter(|(_, value)| !value.is_empty());
        PHONE_HEADERS.into_iter().chain(own).for_each(|(name, value)| put(&[name, ": ", value, "\r\n"]));
        if request.is_post {
            put(&[
                "content-type: application/json\r\ncontent-length: ",
                itoa::Buffer::new().format(request.body.len()),
                "\r\n",
            ]);
        }
        put(&["\r\n", &request.body]);
    }

    pub async fn exchange(&mut self, request: &Request) -> Result<Answer<'_>> {
        self.connect().await?;
        // Taken, so that an error or a timeout leaves no half-used connection behind.
        let mut stream = self.stream.take().ok_or(ErrorKind::NotConnected)?;
        self.write(request);
        stream.write_all(&self.buffer).await?;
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
                .and_then(|header| std::str::from_utf8(header.value).ok()?.parse::<usize>().ok())
                .or((response.code == Some(304)).then_some(0));
            if self.buffer.len() - body_at >= length.ok_or(ErrorKind::InvalidData)? {
                let closes = header("connection").is_some_and(|header| header.value.eq_ignore_ascii_case(b"close"));
                self.stream = (!closes).then_some(stream);
                self.was_told_to_wait = header("retry-after").is_some();
                return Ok(Answer { status: response.code.unwrap_or_default(), body: &self.buffer[body_at..] });
            }
        }
    }
}
