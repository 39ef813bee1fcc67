//! Just enough HTTP/2 (RFC 9113) to load a server. A general client would use as much of the machine as the gateway does.

use std::io::{ErrorKind, Result};
use std::net::SocketAddr;

use bytes::{Buf, BufMut, BytesMut};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::hpack::{Decoder, Encoder};
use super::message::{Answer, Request};

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const FRAME_HEADER_BYTES: usize = 9;
const READ_BYTES: usize = 64 << 10;

/// Kinds of frame.
const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GOAWAY: u8 = 7;
const WINDOW_UPDATE: u8 = 8;

/// Flags.
const END_STREAM: u8 = 1;
const ACK: u8 = 1;
const END_HEADERS: u8 = 4;

/// Settings.
const MAX_CONCURRENT_STREAMS: u16 = 3;
const INITIAL_WINDOW_SIZE: u16 = 4;

const FIRST_WINDOW: usize = 65_535;
/// So large that the server never waits for it.
const OUR_WINDOW: u32 = 1 << 30;
/// No request's body is larger.
const MAX_BODY_BYTES: usize = 1 << 10;
const MAX_STREAM_ID: u32 = (1 << 31) - 1;

/// What became of a request.
pub(super) enum Ending<'a> {
    Answered(Answer<'a>),
    Failed,
    /// The server is going away and has not looked at it, so it can be sent again.
    NotProcessed,
}

struct Open<T> {
    tag: T,
    status: u16,
    body: Vec<u8>,
}

/// One connection. Each request has a tag of the caller's, which comes back with its ending.
pub(super) struct Http2<T> {
    stream: TcpStream,
    received: BytesMut,
    unsent: Vec<u8>,
    encoder: Encoder,
    decoder: Decoder,
    open: foldhash::HashMap<u32, Open<T>>,
    /// How many streams may be open: the lesser of what was asked for and what the server allows.
    max_open: usize,
    has_settings: bool,
    next_id: u32,
    /// How many bytes of bodies the server will take, and how many we have taken since we last said so.
    send_window: usize,
    taken: u32,
}

impl<T> Http2<T> {
    /// Returns once the server has sent its settings.
    pub async fn connect(address: SocketAddr, streams: u32) -> Result<Self> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        let mut connection = Self {
            stream,
            received: BytesMut::new(),
            unsent: PREFACE.to_vec(),
            encoder: Encoder::default(),
            decoder: Decoder::default(),
            open: Default::default(),
            max_open: streams as usize,
            has_settings: false,
            next_id: 1,
            send_window: FIRST_WINDOW,
            taken: 0,
        };
        connection.put_frame(
            SETTINGS,
            0,
            0,
            &[&INITIAL_WINDOW_SIZE.to_be_bytes()[..], &OUR_WINDOW.to_be_bytes()].concat(),
        );
        connection.put_frame(WINDOW_UPDATE, 0, 0, &OUR_WINDOW.to_be_bytes());
        connection.flush().await?;
        while !connection.has_settings {
            connection.receive().await?;
            connection.read_frames(|_, _| {})?;
        }
        Ok(connection)
    }

    pub fn has_room(&self) -> bool {
        self.open.len() < self.max_open && self.send_window >= MAX_BODY_BYTES && self.next_id < MAX_STREAM_ID
    }

    pub fn is_idle(&self) -> bool {
        self.open.is_empty()
    }

    /// Whether it has no request, and will take no more.
    pub fn is_spent(&self) -> bool {
        self.is_idle() && (self.max_open == 0 || self.next_id == MAX_STREAM_ID)
    }

    /// Queues a request for the next [`Self::flush`].
    pub fn send(&mut self, request: &Request, tag: T) {
        let (id, header_at) = (self.next_id, self.unsent.len());
        self.put_frame(HEADERS, if request.body.is_empty() { END_HEADERS | END_STREAM } else { END_HEADERS }, id, &[]);
        self.encoder.encode(request, &mut self.unsent);
        let length = self.unsent.len() - header_at - FRAME_HEADER_BYTES;
        (&mut self.unsent[header_at..]).put_uint(length as u64, 3);
        if !request.body.is_empty() {
            self.put_frame(DATA, END_STREAM, id, request.body.as_bytes());
        }
        self.send_window = self.send_window.saturating_sub(request.body.len());
        self.open.insert(id, Open { tag, status: 0, body: Vec::new() });
        self.next_id += 2;
    }

    fn put_frame(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        self.unsent.put_uint(payload.len() as u64, 3);
        self.unsent.put_slice(&[kind, flags]);
        self.unsent.put_u32(stream);
        self.unsent.put_slice(payload);
    }

    pub async fn flush(&mut self) -> Result<()> {
        self.stream.write_all(&self.unsent).await?;
        self.unsent.clear();
        Ok(())
    }

    /// Waits for more from the server. Nothing is lost if it is cancelled.
    pub async fn receive(&mut self) -> Result<()> {
        self.received.reserve(READ_BYTES);
        match self.stream.read_buf(&mut self.received).await? {
            0 => Err(ErrorKind::UnexpectedEof.into()),
            _ => Ok(()),
        }
    }

    /// Calls `ended` for each request that what has been received brings to its end.
    pub fn read_frames(&mut self, mut ended: impl FnMut(T, Ending)) -> Result<()> {
        let mut received = std::mem::take(&mut self.received);
        while let Some(mut header) = received.get(..FRAME_HEADER_BYTES)
            && let (length, kind, flags, id) =
                (header.get_uint(3) as usize, header.get_u8(), header.get_u8(), header.get_u32())
            && let Some(payload) = received.get(FRAME_HEADER_BYTES..FRAME_HEADER_BYTES + length)
        {
            self.read_frame(kind, flags, id, payload, &mut ended).ok_or(ErrorKind::InvalidData)?;
            received.advance(FRAME_HEADER_BYTES + length);
        }
        // An HTTP/1.1 answer would be taken for the start of a huge frame.
        let is_http1 = !self.has_settings && received.starts_with(b"HTTP/");
        self.received = received;
        if is_http1 { Err(std::io::Error::other("the server does not speak HTTP/2")) } else { Ok(()) }
    }

    /// `None` for a frame that is malformed, or that uses padding, priorities or continuations, which servers leave alone.
    fn read_frame(
        &mut self,
        kind: u8,
        flags: u8,
        id: u32,
        mut payload: &[u8],
        ended: &mut impl FnMut(T, Ending),
    ) -> Option<()> {
        match (kind, flags) {
            (HEADERS, _) if flags & !END_STREAM == END_HEADERS => {
                self.open.get_mut(&id)?.status = self.decoder.status(payload)?;
                if flags & END_STREAM != 0 {
                    self.finish(id, &[], ended)?;
                }
            }
            (DATA, 0 | END_STREAM) => {
                self.taken += payload.len() as u32;
                if self.taken > OUR_WINDOW / 2 {
                    let taken = std::mem::take(&mut self.taken);
                    self.put_frame(WINDOW_UPDATE, 0, 0, &taken.to_be_bytes());
                }
                match flags {
                    END_STREAM => self.finish(id, payload, ended)?,
                    _ => self.open.get_mut(&id)?.body.extend_from_slice(payload),
                }
            }
            (HEADERS | DATA, _) => return None,
            (RST_STREAM, _) => self.open.remove(&id).into_iter().for_each(|open| ended(open.tag, Ending::Failed)),
            (SETTINGS, 0) => {
                while let (Ok(setting), Ok(value)) = (payload.try_get_u16(), payload.try_get_u32()) {
                    if setting == MAX_CONCURRENT_STREAMS {
                        self.max_open = self.max_open.min(value as usize);
                    }
                }
                self.has_settings = true;
                self.put_frame(SETTINGS, ACK, 0, &[]);
            }
            (PING, 0) => self.put_frame(PING, ACK, 0, payload),
            (GOAWAY, _) => {
                let last = payload.try_get_u32().ok()?;
                self.open.extract_if(|&id, _| id > last).for_each(|(_, open)| ended(open.tag, Ending::NotProcessed));
                self.max_open = 0;
            }
            (WINDOW_UPDATE, _) if id == 0 => self.send_window += payload.try_get_u32().ok()? as usize,
            _ => {}
        }
        Some(())
    }

    fn finish(&mut self, id: u32, last_part: &[u8], ended: &mut impl FnMut(T, Ending)) -> Option<()> {
        let Open { tag, status, mut body } = self.open.remove(&id)?;
        if !body.is_empty() {
            body.extend_from_slice(last_part);
        }
        ended(tag, Ending::Answered(Answer { status, body: if body.is_empty() { last_part } else { &body } }));
        Some(())
    }

    /// Ends the connection, and returns the tags of the requests that got no answer.
    pub fn abandon(self) -> impl Iterator<Item = T> {
        self.open.into_values().map(|open| open.tag)
    }
}
