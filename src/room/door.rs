//! One room, and whether it lets a request in.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, HeaderValue};
use ipnet::IpNet;
use parking_lot::Mutex;

use super::cookies::{Client, Cookies, Pass, Visitor, client_of, pass_of_ticket};
use super::pace::Pace;
use super::page::Pages;
use super::shared_count::Ask;
use super::visitors::{Visitors, now_ms};
use crate::domain::address::bucket;
use crate::domain::room::RoomMode;
use crate::line::{Entrant, Joined, Line, LineState, LineStatus, Lines};
use crate::store::rooms::StoredRoom;
use crate::support::fault::{Fault, Result};
use crate::support::metrics::METRICS;

/// A pass is renewed once it is a tenth of `idle_seconds` old, or this old. It lasts that much longer, so it never ends early.
const MAX_RENEWAL_STEP: Duration = Duration::from_secs(30);

/// A room as it is since its last edit.
pub struct Room {
    pub stored: StoredRoom,
    pub pages: Pages,
    pub(super) cookies: Cookies,
    pub(super) lines: Arc<Lines>,
    /// This and the next outlast edits.
    pub(super) visitors: Arc<Visitors>,
    pub(super) pace: Arc<Mutex<Pace>>,
}

pub enum Entry {
    /// With the cookie of a new or renewed pass.
    In(Option<HeaderValue>),
    /// With their place, if they have one.
    Waits(Option<LineStatus>),
}

/// How a request's place in line is looked up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lookup {
    /// Without waiting for Postgres, since the shop's proxy is waiting.
    InMemory,
    Afresh,
}

/// Who has decided on a pass, which has made this many `moves`.
#[derive(Clone, Copy)]
enum Grant {
    ByRedis { moves: u8 },
    Here { moves: u8 },
}

impl Room {
    pub(super) fn line(&self) -> Arc<Line> {
        self.lines.of(self.stored.line)
    }

    fn pass_life(&self) -> Duration {
        let idle = self.stored.terms.idle();
        idle + (idle / 10).min(MAX_RENEWAL_STEP)
    }

    fn give_pass(&self, visitor: Visitor, grant: Grant, headers: &HeaderMap) -> Entry {
        let (Grant::ByRedis { moves } | Grant::Here { moves }) = grant;
        let pass = Pass { visitor, ends_at: now_ms() + self.pass_life().as_millis() as i64, moves };
        let is_counted = self.visitors.note(pass, matches!(grant, Grant::ByRedis { .. }));
        Entry::In(is_counted.then(|| self.cookies.set_pass(pass, headers)).flatten())
    }

    /// Nearly every request of a visitor ends in the first branch, which takes no lock and asks no store.
    pub async fn enter(&self, address: IpAddr, headers: &HeaderMap, lookup: Lookup) -> Result<Entry> {
        let (client, pass) = (client_of(address, headers), self.cookies.pass(headers));
        let idle_until = now_ms() + i64::from(self.stored.terms.idle_seconds) * 1_000;
        match pass {
            Some(pass) if pass.visitor.client == client && pass.ends_at >= idle_until => Ok(Entry::In(None)),
            // Boxed, so that its size is not part of every check's future.
            _ => Box::pin(self.enter_without_fresh_pass(bucket(address), client, pass, headers, lookup)).await,
        }
    }

    async fn enter_without_fresh_pass(
        &self,
        address: IpNet,
        client: Client,
        pass: Option<Pass>,
        headers: &HeaderMap,
        lookup: Lookup,
    ) -> Result<Entry> {
        let (terms, lasts, visitors) = (&self.stored.terms, self.pass_life(), &self.visitors);
        if let Some(pass @ Pass { visitor: holder, ends_at, moves }) = pass {
            let (visitor, has_ended) = (Visitor { client, ..holder }, ends_at <= now_ms());
            let is_their_own = if has_ended { visitors.knows(visitor) } else { holder == visitor };
            if is_their_own {
                return Ok(self.give_pass(visitor, Grant::Here { moves: moves.saturating_sub(1) }, headers));
            }
            if !has_ended && visitors.may_take_over(pass, client, lasts).await {
                return Ok(self.give_pass(visitor, Grant::ByRedis { moves: moves.saturating_add(1) }, headers));
            }
        }
        let (newcomer, admits) = (Visitor { pass: rand::random(), client }, terms.admits(chrono::Utc::now()));
        if terms.mode != RoomMode::Enforce {
            return Ok(self.count_in_shadow(newcomer, address, admits, headers));
        }

        let status = match (self.cookies.guest(headers), lookup) {
            (None, _) => Ok(None),
            (Some(guest), Lookup::InMemory) => Ok(self.line().known(&guest)),
            (Some(guest), Lookup::Afresh) => self.line().poll(&guest).await,
        };
        if let Ok(Some(LineStatus { state: state @ (LineState::Admitted | LineState::Ordered), ticket, .. })) = status {
            // A turn that was used still gives its pass to a second tab, or after a lost answer.
            let visitor = Visitor { pass: pass_of_ticket(self.stored.line, ticket), client };
            if visitors.may_collect(visitor, lasts, state == LineState::Ordered).await {
                METRICS.room_arrival("from_line");
                return Ok(self.give_pass(visitor, Grant::ByRedis { moves: 0 }, headers));
            }
        }
        if admits && visitors.walk_in(newcomer, address, lasts).await {
            METRICS.room_arrival("walked_in");
            return Ok(self.give_pass(newcomer, Grant::ByRedis { moves: 0 }, headers));
        }
        // A turn that has run out becomes a place in line again.
        Ok(Entry::Waits(status?.filter(|status| matches!(status.state, LineState::Waiting | LineState::Lapsed))))
    }

    fn count_in_shadow(&self, newcomer: Visitor, address: IpNet, admits: bool, headers: &HeaderMap) -> Entry {
        if self.stored.terms.mode == RoomMode::Off || self.visitors.has_had_its_share(address) {
            return Entry::In(None);
        }
        let has_place = admits && self.visitors.shared.last.lock().visitors < self.stored.terms.max_visitors;
        METRICS.room_arrival(if has_place { "walked_in" } else { "would_wait" });
        let entry = self.give_pass(newcomer, Grant::Here { moves: 0 }, headers);
        if matches!(entry, Entry::In(Some(_))) {
            self.visitors.count_walk_in(address, self.pass_life());
        }
        entry
    }

    /// Gives a guest a place in line, unless they have had one. Returns it, with the cookie that finds it again.
    pub async fn join(
        &self,
        guest: &Arc<str>,
        headers: &HeaderMap,
    ) -> Result<(Option<LineStatus>, Option<HeaderValue>)> {
        let entrant = Entrant {
            buyer: guest.clone(),
            variant: None,
            rejoin: false,
            order: None,
            address: None,
            enforce_cap: false,
            challenged: true,
        };
        let line = self.line();
        if line.join(entrant).await? == Joined::Closed {
            return Err(Fault::Overloaded("places in the room's line"));
        }
        let status = line.poll_afresh(guest).await?.filter(|status| status.state != LineState::Ordered);
        if status.is_some() && self.visitors.shared.last.lock().waiting == 0 {
            // So that nobody walks in past them before the line is next surveyed.
            let _ = self.visitors.shared.submit(Ask::NoteWaiting(1)).await;
        }
        Ok((status, self.cookies.set_guest(guest, headers)))
    }
}
