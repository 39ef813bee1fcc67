//! Who is on a room's site. Redis has the count. A gateway also remembers the passes that it has given or renewed, so that it can
//! report them, also after Redis has lost them, and can keep the limit by itself while Redis is down.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use ipnet::IpNet;
use parking_lot::Mutex;

use super::cookies::{Client, Pass, PassId, Visitor};
use super::shared_count::{Ask, MAX_CLIENTS_OF_PASS, SharedCount};
use crate::domain::room::MAX_VISITORS;
use crate::redis::Redis;
use crate::support::batcher::Batcher;
use crate::support::fault::{Fault, Result};

pub const REPORT_INTERVAL: Duration = Duration::from_millis(250);
/// Redis counts a pass for this much longer than it lasts, so that a renewal at its last moment is reported in time.
const REPORT_MARGIN: Duration = Duration::from_millis(400);
/// How long it is believed that there is no place, before Redis is asked again.
const FULL_FOR: Duration = Duration::from_millis(100);
const READ_COUNTS_EVERY: Duration = Duration::from_secs(1);
/// A client that keeps no cookies, such as a crawler, is a new visitor with each request. Its address gets this many passes, or a tenth
/// of the room, in the time that one lasts.
const MIN_PASSES_OF_ADDRESS: u32 = 100;
/// A browser that changes its address stays one visitor. Beyond this many moves it is taken to be several.
const MAX_MOVES: u8 = 10;
const FORGET_EVERY_MS: i64 = 2_000;

pub fn now_ms() -> i64 {
    chrono::Utc::now().timestamp_millis()
}

#[derive(Default)]
struct Seen {
    /// Each pass's clients, with when it ends for them.
    passes: foldhash::HashMap<PassId, Vec<(Client, i64)>>,
    unreported: foldhash::HashMap<Visitor, i64>,
    /// How many passes each address has walked in with, and when the first of them ends.
    walk_ins: foldhash::HashMap<IpNet, (u32, i64)>,
    /// The epoch in which Redis has been told of all `passes`.
    reported_in: i64,
    forgotten_at: i64,
}

pub struct Visitors {
    pub shared: Batcher<SharedCount>,
    seen: Mutex<Seen>,
}

impl Visitors {
    pub fn new(redis: Redis, salt: uuid::Uuid) -> Self {
        Self { shared: Batcher::new(SharedCount::new(redis, salt)), seen: Mutex::default() }
    }

    /// Notes a pass that has been given or renewed, and has it reported unless Redis `has_granted` it. Returns false if there are
    /// too many to count, as only shadow mode allows.
    pub fn note(&self, Pass { visitor, ends_at, .. }: Pass, has_granted: bool) -> bool {
        let seen = &mut *self.seen.lock();
        if seen.passes.len() >= 2 * MAX_VISITORS as usize && !seen.passes.contains_key(&visitor.pass) {
            return false;
        }
        let clients = seen.passes.entry(visitor.pass).or_insert_with(|| Vec::with_capacity(1));
        clients.retain(|&(client, _)| client != visitor.client);
        clients.push((visitor.client, ends_at));
        seen.unreported.extend((!has_granted).then_some((visitor, ends_at)));
        true
    }

    /// Whether this gateway has given them a pass that still lasts, though their cookie may be an older one.
    pub fn knows(&self, visitor: Visitor) -> bool {
        self.clients_of(visitor.pass).contains(&visitor.client)
    }

    fn clients_of(&self, pass: PassId) -> Vec<Client> {
        let (seen, now) = (self.seen.lock(), now_ms());
        seen.passes
            .get(&pass)
            .into_iter()
            .flatten()
            .filter(|(_, ends_at)| *ends_at > now)
            .map(|(client, _)| *client)
            .collect()
    }

    /// Whether a client may use the pass of a turn. Once the turn `is_used`, that needs another client who is in with it.
    pub async fn may_collect(&self, visitor: Visitor, lasts: Duration, is_used: bool) -> bool {
        let ask = if is_used { Ask::SharePass } else { Ask::UsePass };
        let by_itself = || (usize::from(is_used)..MAX_CLIENTS_OF_PASS).contains(&self.clients_of(visitor.pass).len());
        self.shared
            .submit(ask(visitor, lasts + REPORT_MARGIN))
            .await
            .unwrap_or_else(|_| self.knows(visitor) || by_itself())
    }

    /// Whether `client` may use a pass that was given to another.
    pub async fn may_take_over(
        &self,
        Pass { visitor: holder, moves, .. }: Pass,
        client: Client,
        lasts: Duration,
    ) -> bool {
        let (visitor, lasts) = (Visitor { client, ..holder }, lasts + REPORT_MARGIN);
        let ask =
            if moves < MAX_MOVES { Ask::MovePass(visitor, holder.client, lasts) } else { Ask::UsePass(visitor, lasts) };
        self.shared
            .submit(ask)
            .await
            .unwrap_or_else(|_| self.knows(visitor) || self.clients_of(visitor.pass).len() < MAX_CLIENTS_OF_PASS)
    }

    /// Takes a place, if one is free and nobody waits.
    pub async fn walk_in(&self, visitor: Visitor, address: IpNet, lasts: Duration) -> bool {
        let (last, max_visitors) = (*self.shared.last.lock(), self.shared.max_visitors.load(Relaxed));
        let is_within = |time| last.read_at.is_some_and(|at| at.elapsed() < time);
        if is_within(FULL_FOR) && (last.waiting > 0 || last.visitors >= max_visitors) || self.has_had_its_share(address)
        {
            return false;
        }
        let by_itself = || {
            let (seen_here, mut last) = (self.seen.lock().passes.len() as u32, self.shared.last.lock());
            let has_place = seen_here.max(if is_within(lasts) { last.visitors } else { 0 }) < max_visitors;
            last.visitors += u32::from(has_place);
            has_place
        };
        let is_granted = match self.shared.submit(Ask::WalkIn(visitor, lasts + REPORT_MARGIN)).await {
            Err(Fault::Overloaded(_)) => false,
            answer => answer.unwrap_or_else(|_| by_itself()),
        };
        if is_granted {
            self.count_walk_in(address, lasts);
        }
        is_granted
    }

    pub fn has_had_its_share(&self, address: IpNet) -> bool {
        let share = (self.shared.max_visitors.load(Relaxed) / 10).max(MIN_PASSES_OF_ADDRESS);
        self.seen.lock().walk_ins.get(&address).is_some_and(|&(count, _)| count >= share)
    }

    pub fn count_walk_in(&self, address: IpNet, lasts: Duration) {
        self.seen.lock().walk_ins.entry(address).or_insert((0, now_ms() + lasts.as_millis() as i64)).0 += 1;
    }

    /// Tells Redis of the passes that were renewed here, and reads the counts.
    pub async fn report(&self) -> Result<()> {
        let (last, now) = (*self.shared.last.lock(), now_ms());
        let due: Vec<_> = {
            let seen = &mut *self.seen.lock();
            if now - seen.forgotten_at > FORGET_EVERY_MS {
                seen.forget_ended(now);
            }
            let unreported = std::mem::take(&mut seen.unreported);
            let of_pass = |(&pass, clients): (&PassId, &Vec<(Client, i64)>)| {
                Vec::from_iter(clients.iter().map(|&(client, ends_at)| (Visitor { pass, client }, ends_at)))
            };
            match std::mem::replace(&mut seen.reported_in, last.epoch) == last.epoch || last.is_stale {
                true => unreported.into_iter().collect(),
                false => seen.passes.iter().flat_map(of_pass).collect(),
            }
        };
        if due.is_empty() && !last.is_stale && last.read_at.is_some_and(|at| at.elapsed() < READ_COUNTS_EVERY) {
            return Ok(());
        }
        let left = |ends_at: i64| Some(Duration::from_millis((ends_at - now).try_into().ok()?) + REPORT_MARGIN);
        let reports: Vec<_> =
            due.into_iter().filter_map(|(visitor, ends_at)| Some(Ask::Report(visitor, left(ends_at)?))).collect();
        let reported = self.shared.decide(&reports).await;
        if reported.is_err() || last.is_stale {
            // All are reported once Redis answers again.
            self.seen.lock().reported_in = 0;
        }
        reported.map(drop)
    }
}

impl Seen {
    fn forget_ended(&mut self, now: i64) {
        self.passes.retain(|_, clients| {
            clients.retain(|&(_, ends_at)| ends_at > now);
            !clients.is_empty()
        });
        self.walk_ins.retain(|_, &mut (_, until)| until > now);
        self.forgotten_at = now;
    }
}
