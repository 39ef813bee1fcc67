//! The sliding-window rate limiter. It is exact across gateways, runs on Redis's clock, and takes one script call for
//! each batch of requests. Each client has a log of its requests in Redis. That log also feeds the timing detector,
//! since behind a load balancer no one gateway sees all of a bot's requests.

use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};

use super::timing::{MAX_ARRIVALS, MIN_ARRIVALS};
use crate::domain::address::bucket;
use crate::domain::ids::digest;
use crate::guard::caller::{Caller, Quota};
use crate::guard::policy::{Mode, Policy, Rule};
use crate::redis::{Args, Redis, Script, ScriptReply, script, unexpected};
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::Result;

static WINDOW: Script = script!("guard/client_log.lua", "guard/window.lua");
static CLEANUP: Script = script!("guard/client_log.lua", "guard/window_cleanup.lua"; flags = "allow-oom");
static FLAG_CLIENT: Script = script!("guard/client_log.lua", "guard/client_mark.lua");

/// Clients are spread over this many hash tags, so that a Cluster shares them out and a batch stays in one slot.
const BUCKETS: u8 = 64;
/// How long one strike keeps a client throttled: long enough for the timing detector to judge it again at
/// the lower speed.
const THROTTLED_FOR: Duration = Duration::from_secs(30);

/// The flags of a request, as `window.lua` reads them.
const TIMED: u8 = 1;
const BLOCK_REFUSES: u8 = 2;
const LIMIT_REFUSES: u8 = 4;
const ARRIVAL_BYTES: usize = 6;

/// What the shared log keeps of a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tracked {
    Count,
    /// Its arrival time too, for the timing detector.
    CountAndTime,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    Throttled,
    Limited,
    Blocked,
}

impl Quota {
    pub(in crate::guard) fn spent(policy: &Policy, caller: &Caller, reset: Duration) -> Self {
        Self { limit: policy.limit_of(caller), window_seconds: policy.rate_limit_window_seconds, remaining: 0, reset }
    }
}

pub struct Counted {
    pub verdict: Verdict,
    pub quota: Quota,
    /// The times of the client's latest timed requests, if this was one and there are enough to judge.
    pub arrivals: Vec<u64>,
}

pub struct Window {
    /// Each bucket's key prefix.
    prefixes: Vec<Bytes>,
    /// One for each bucket in a Cluster, and otherwise one for all.
    shards: Vec<Shard>,
}

/// The batchers for the clients whose logs one script call can reach.
struct Shard {
    count: Batcher<Count>,
    mark: Batcher<FlagClients>,
}

impl Window {
    pub fn new(redis: &Redis) -> Self {
        let shard = |bucket| {
            let count = Count { redis: redis.clone(), first_logs: redis.key(format_args!("c{bucket}"), "first-logs") };
            Shard { count: Batcher::new(count), mark: Batcher::new(FlagClients(redis.clone())) }
        };
        Self {
            prefixes: (0..BUCKETS).map(|bucket| redis.key(format_args!("c{bucket}"), "")).collect(),
            shards: (0..if redis.is_cluster() { BUCKETS } else { 1 }).map(shard).collect(),
        }
    }

    /// The client's key and shard. The key is a digest, so a caller cannot craft a name that lands in
    /// another key or slot.
    fn locate(&self, caller: &Caller) -> (Bytes, &Shard) {
        let client: [u8; 13] = match &caller.identity {
            Some(identity) => digest(&[identity.buyer.as_bytes()]),
            None => digest(&[b"address", bucket(caller.address).to_string().as_bytes()]),
        };
        let bucket = usize::from(client[0] % BUCKETS);
        ([&self.prefixes[bucket], &client[1..]].concat().into(), &self.shards[bucket % self.shards.len()])
    }

    pub async fn count(&self, caller: &Caller, policy: &Policy, tracked: Tracked) -> Result<Counted> {
        let (key, Shard { count, .. }) = self.locate(caller);
        let limit = if policy.mode(Rule::RateLimit) == Mode::Off { u32::MAX } else { policy.limit_of(caller) };
        let flag = |applies, flag| if applies { flag } else { 0 };
        let flags = flag(tracked == Tracked::CountAndTime, TIMED)
            | flag(policy.mode(Rule::Timing) == Mode::Enforce, BLOCK_REFUSES)
            | flag(policy.mode(Rule::RateLimit) == Mode::Enforce, LIMIT_REFUSES);
        count.submit(Request { key, limit, window_seconds: policy.rate_limit_window_seconds, flags }).await
    }

    /// Gives the client a strike, and says for how long it is soft-blocked if that was one too many.
    pub async fn strike(&self, caller: &Caller, policy: &Policy) -> Result<Option<Duration>> {
        let (key, Shard { mark, .. }) = self.locate(caller);
        Ok(Some(mark.submit((key, *policy, Note::Strike)).await?).filter(|blocked| !blocked.is_zero()))
    }

    pub fn expect_retry(&self, caller: &Caller, policy: &Policy, wait: Duration) {
        let (key, Shard { mark, .. }) = self.locate(caller);
        drop(mark.submit((key, *policy, Note::ToldToWait(wait))));
    }

    /// Deletes the logs that were stored without an expiry, once they are older than `window`. A Cluster node that is
    /// down does not stop the clean-up of the others.
    pub async fn clean_up(&self, window: Duration) -> Result<()> {
        let mut outcome = Ok(());
        for shard in &self.shards {
            outcome = shard.count.delete_first_logs(window).await.and(outcome);
        }
        outcome
    }
}

struct Request {
    key: Bytes,
    limit: u32,
    window_seconds: u32,
    flags: u8,
}

struct Count {
    redis: Redis,
    /// The key of the list of new clients' logs, which `window.lua` stores without an expiry to save time.
    first_logs: Bytes,
}

impl Count {
    async fn delete_first_logs(&self, window: Duration) -> Result<()> {
        let (mut keys, mut batch) = (vec![self.first_logs.clone()], Bytes::new());
        loop {
            let mut reply = self.redis.run(&CLEANUP, &keys, Args::default().millis(window).bytes(batch)).await?;
            if reply.outcome() != b"due" {
                return Ok(());
            }
            batch = reply.bytes()?;
            keys.truncate(1);
            keys.extend(reply.rest_as_bytes()?);
        }
    }
}

impl Batch for Count {
    type Request = Request;
    type Answer = Counted;
    const NAME: &'static str = "requests";
    const MAX_BATCH: usize = 1_024;
    const MAX_QUEUED: usize = 8_192;

    async fn run(&self, requests: Vec<Request>) -> Result<Vec<Counted>> {
        let window_ms = requests.last().map_or(0, |request| request.window_seconds * 1_000);
        let mut limits = Vec::with_capacity(requests.len() * 5);
        for request in &requests {
            limits.put_u32(request.limit);
            limits.put_u8(request.flags);
        }
        let keys: Vec<_> = requests.iter().map(|request| &request.key).chain([&self.first_logs]).cloned().collect();
        let args = Args::default().int(window_ms).int(MIN_ARRIVALS as u32).int(MAX_ARRIVALS as u32).bytes(limits);
        let mut reply = self.redis.run(&WINDOW, &keys, args).await?;
        let mut verdicts = reply.bytes()?;
        requests.iter().map(|request| read_verdict(request, &mut verdicts, &mut reply).ok_or_else(unexpected)).collect()
    }
}

fn read_verdict(request: &Request, verdicts: &mut Bytes, reply: &mut ScriptReply) -> Option<Counted> {
    let (letter, remaining, ms) =
        (verdicts.try_get_u8().ok()?, verdicts.try_get_u32().ok()?, verdicts.try_get_u32().ok()?);
    let verdict = match letter.to_ascii_lowercase() {
        b'p' => Verdict::Passed,
        b't' => Verdict::Throttled,
        b'l' => Verdict::Limited,
        b'b' => Verdict::Blocked,
        _ => return None,
    };
    let mut arrivals = if letter.is_ascii_uppercase() { reply.bytes().ok()? } else { Bytes::new() };
    let arrivals = std::iter::from_fn(|| arrivals.try_get_uint(ARRIVAL_BYTES).ok()).collect();
    let reset = Duration::from_millis(ms.into());
    Some(Counted {
        verdict,
        quota: Quota { limit: request.limit, window_seconds: request.window_seconds, remaining, reset },
        arrivals,
    })
}

enum Note {
    Strike,
    ToldToWait(Duration),
}

struct FlagClients(Redis);

impl Batch for FlagClients {
    type Request = (Bytes, Policy, Note);
    /// For how long the client is now soft-blocked.
    type Answer = Duration;
    const NAME: &'static str = "flagged requests";
    const MAX_BATCH: usize = 512;
    const MAX_QUEUED: usize = 8_192;

    async fn run(&self, marks: Vec<Self::Request>) -> Result<Vec<Duration>> {
        let policy = marks.last().map(|(_, policy, _)| *policy).unwrap_or_default();
        let args = Args::default().int(policy.rate_limit_window_seconds * 1_000).millis(THROTTLED_FOR);
        let args = args.int(policy.soft_block_strikes).int(policy.soft_block_seconds * 1_000);
        let args = marks.iter().fold(args, |args, (.., note)| match note {
            Note::Strike => args.bytes("strike"),
            Note::ToldToWait(wait) => args.millis(*wait),
        });
        let keys: Vec<_> = marks.into_iter().map(|(key, ..)| key).collect();
        let mut reply = self.0.run(&FLAG_CLIENT, &keys, args).await?;
        keys.iter().map(|_| reply.millis()).collect()
    }
}
