//! One HTTP/2 connection. It shares its thread with others by taking turns: in each turn it reads a few
//! requests and answers them.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use h2::server::{Builder, Connection};
use tokio::net::TcpStream;
use tokio::time::{Instant, MissedTickBehavior};

use super::client::{Client, MAX_OPEN_STREAMS};
use super::socket::{ReadBudget, Socket};
use super::stream;
use super::stream::{MAX_BUFFERED_BYTES, Stream};
use crate::http::transport::closing::{LINGER, close};
use crate::http::transport::timeouts::{TICK, Timeouts};

/// For a connection that there is no room for: empty SETTINGS, then GOAWAY with REFUSED_STREAM and no stream processed.
pub(in crate::http::transport) const REFUSAL: &[u8] = b"\0\0\0\x04\0\0\0\0\0\
    \0\0\x08\x07\0\0\0\0\0\0\0\0\0\0\0\0\x07";
/// How much of a body may come before its handler reads it.
const STREAM_WINDOW_BYTES: u32 = 32 << 10;
/// The bytes read in one turn: some 25 buys, which are answered while they are still in the processor's
/// cache. With hundreds parsed ahead on each of several connections, a refusal would cost twice as much,
/// just when the gateway is behind.
const ROUND_BYTES: usize = 8_000;
/// h2's limit on a request's headers. h2 may end the whole connection over headers far beyond it, so it is set above
/// what load balancers pass on. Our own, lower limit is applied to each stream.
const MAX_DECODED_HEADER_BYTES: u32 = 128 << 10;
/// How many malformed requests a connection may send in its whole life, unless it is a trusted proxy's.
const MAX_MALFORMED_REQUESTS: usize = 1_024;
/// After GOAWAY, a client with no request in progress gets this long to acknowledge it and to take its last answers.
const GOAWAY_TIMEOUT: Duration = Duration::from_secs(5);

/// Moves a connection whose preface has been read to the thread that `client.slot` assigns it, and serves it there.
pub(in crate::http::transport) fn take_over(stream: TcpStream, client: Client) {
    let Ok(stream) = stream.into_std() else { return };
    client.slot.runtime().spawn(async move {
        let (Ok(mut stream), client) = (TcpStream::from_std(stream), Arc::new(client)) else { return };
        let budget = ReadBudget::default();
        let handshake = settings(client.is_proxy).handshake(Socket::after_preface(&mut stream, &budget));
        if let Ok(Ok(connection)) = tokio::time::timeout(client.server.limits.read_timeout, handshake).await {
            serve(Rounds { connection, budget: &budget, arrived: Vec::new() }, &client).await;
        }
        close(&mut stream, &[], LINGER).await;
    });
}

fn settings(is_proxy: bool) -> Builder {
    let mut builder = Builder::new();
    builder
        .max_concurrent_streams(MAX_OPEN_STREAMS)
        .max_header_list_size(MAX_DECODED_HEADER_BYTES)
        .initial_window_size(STREAM_WINDOW_BYTES)
        // Room for every stream's window, so that bodies which nobody reads cannot hold up the others.
        .initial_connection_window_size(STREAM_WINDOW_BYTES * MAX_OPEN_STREAMS)
        .max_send_buffer_size(MAX_BUFFERED_BYTES)
        // A balancer resets all its streams if all their shoppers hang up. More than that at once ends the connection.
        .max_pending_accept_reset_streams(MAX_OPEN_STREAMS as usize)
        // A load balancer only forwards malformed requests, so they must not end the connection that other
        // shoppers share.
        .max_local_error_reset_streams((!is_proxy).then_some(MAX_MALFORMED_REQUESTS));
    builder
}

async fn serve(mut turns: Rounds<'_>, client: &Arc<Client>) {
    let timeouts = Timeouts { server: &client.server, is_proxy: client.is_proxy };
    let mut tick = tokio::time::interval(TICK);
    tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let (mut last_busy, mut has_been_used, mut is_going_away) = (Instant::now(), false, false);
    loop {
        tokio::select! {
            biased;
            now = tick.tick() => {
                if client.requests_in_progress() > 0 {
                    last_busy = now;
                }
                if is_going_away && now - last_busy >= GOAWAY_TIMEOUT {
                    return;
                }
                if !is_going_away && (client.server.is_stopping() || now - last_busy >= timeouts.idle(has_been_used)) {
                    // Requests that are already on their way are still answered.
                    turns.connection.graceful_shutdown();
                    (last_busy, is_going_away) = (now, true);
                }
            }
            turn = poll_fn(|cx| turns.poll_next(client, cx)) => {
                match turn {
                    Round::Closed => return,
                    Round::Requests => (last_busy, has_been_used) = (Instant::now(), true),
                    Round::OtherFrames => {}
                }
                // A connection that always has more must not keep the thread from the others.
                tokio::task::yield_now().await;
            }
        }
    }
}

struct Rounds<'a> {
    connection: Connection<Socket<'a>, Bytes>,
    budget: &'a ReadBudget,
    /// Requests that have been read and not yet started.
    arrived: Vec<Stream>,
}

/// What a turn has brought.
enum Round {
    Requests,
    OtherFrames,
    Closed,
}

impl Rounds<'_> {
    fn poll_next(&mut self, client: &Arc<Client>, cx: &mut Context<'_>) -> Poll<Round> {
        let left_over = self.arrived.len();
        self.budget.allow(ROUND_BYTES);
        let mut is_open = self.accept_all(cx);
        let (has_more, count) = (self.budget.allow(0) == 0, self.arrived.len());
        // The last request is held back if more is to be read: its body may come next turn, and waiting
        // would need a task.
        let whole = count - usize::from(has_more && count > left_over);
        if is_open && whole > 0 {
            // For each answer, h2 wakes whoever polled it last. A no-op waker goes last, or this task would not yield.
            is_open = self.accept_all(&mut Context::from_waker(Waker::noop()));
        }
        self.arrived.drain(..whole).for_each(|stream| stream::start(client, stream));
        if !(is_open && self.send_answers(cx)) {
            self.arrived.drain(..).for_each(|stream| stream::start(client, stream));
            return Poll::Ready(Round::Closed);
        }
        match (count, has_more) {
            (0, false) if self.arrived.is_empty() => Poll::Pending,
            (0, _) => Poll::Ready(Round::OtherFrames),
            _ => Poll::Ready(Round::Requests),
        }
    }

    /// Says whether the connection is still open.
    fn send_answers(&mut self, cx: &mut Context<'_>) -> bool {
        while self.accept_all(cx) {
            if !self.budget.has_written() {
                return true;
            }
        }
        false
    }

    /// Has h2 read and write what it can. Says whether the connection is still open.
    fn accept_all(&mut self, cx: &mut Context<'_>) -> bool {
        loop {
            match self.connection.poll_accept(cx) {
                Poll::Ready(Some(Ok((request, respond)))) => {
                    let had_invalid_header = self.budget.had_invalid_header(respond.stream_id().as_u32());
                    self.arrived.push(Stream { request, respond, had_invalid_header });
                }
                Poll::Ready(_) => return false,
                Poll::Pending => return true,
            }
        }
    }
}
