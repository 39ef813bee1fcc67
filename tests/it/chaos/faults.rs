//! What is done to the fleet, and undone.

use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use doorbuster::local::Server;
use doorbuster::local::process::Process;

use super::availability::Essential;
use crate::harness::*;

/// Each is shown as the run's report names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::VariantArray)]
pub enum Fault {
    // Faults that are dealt together go in this order.
    #[strum(to_string = "A gateway crashes")]
    KillGateway,
    #[strum(to_string = "A gateway hangs")]
    FreezeGateway,
    #[strum(to_string = "A worker crashes")]
    KillWorker,
    #[strum(to_string = "A worker hangs")]
    FreezeWorker,
    #[strum(to_string = "Postgres crashes")]
    KillPostgres,
    #[strum(to_string = "Postgres hangs")]
    FreezePostgres,
    #[strum(to_string = "Postgres is restarted")]
    RestartPostgres,
    #[strum(to_string = "Connections to Postgres go dead without closing")]
    PostgresConnectionsVanish,
    #[strum(to_string = "Redis crashes")]
    KillRedis,
    #[strum(to_string = "Redis hangs")]
    FreezeRedis,
    #[strum(to_string = "Redis is restarted")]
    RestartRedis,
    #[strum(to_string = "Redis is flushed")]
    FlushRedis,
    #[strum(to_string = "Redis restarts from an old snapshot")]
    RestoreRedisSnapshot,
    /// The running server gets an item's old keys back, so that nothing but Postgres can tell.
    #[strum(to_string = "Old keys are put back on a running Redis")]
    RollRedisBackSilently,
    #[strum(to_string = "Redis's memory is full")]
    FillRedis,
    #[strum(to_string = "NATS crashes")]
    KillNats,
    #[strum(to_string = "NATS hangs")]
    FreezeNats,
    #[strum(to_string = "NATS is restarted")]
    RestartNats,
    #[strum(to_string = "All connections to the three servers are cut")]
    CutConnections,
    #[strum(to_string = "Redis's reply to a reservation is lost")]
    LoseRedisReply,
    #[strum(to_string = "Postgres's reply to a commit is lost")]
    LosePostgresCommitReply,
    #[strum(to_string = "Stripe answers too slowly")]
    ProviderSlow,
    #[strum(to_string = "Stripe is down")]
    ProviderDown,
    #[strum(to_string = "Stripe answers 500, before or after charging")]
    ProviderWrong,
    #[strum(to_string = "Stripe refuses the shop's account")]
    AccountRefused,
    #[strum(to_string = "Stripe refuses every intent")]
    IntentsRefused,
    #[strum(to_string = "Webhooks come late and repeated")]
    WebhooksRepeatedAndDelayed,
    #[strum(to_string = "Webhooks are lost")]
    WebhooksLost,
    #[strum(to_string = "A failover leaves Postgres's address on a standby")]
    AddressOnStandby,
    #[strum(to_string = "Postgres's synchronous standby is missing")]
    SynchronousStandbyMissing,
}

impl Fault {
    /// In half of the seeds, one of these has a fifth round to itself.
    pub const OF_STANDBYS: [Self; 2] = [Self::AddressOnStandby, Self::SynchronousStandbyMissing];

    pub fn loses_webhooks(self) -> bool {
        matches!(self, Self::WebhooksLost | Self::ProviderWrong)
    }

    pub fn stops_redis(self) -> bool {
        matches!(self, Self::KillRedis | Self::FreezeRedis | Self::RestartRedis | Self::RestoreRedisSnapshot)
    }

    /// Whether it is a command, which only a running Redis takes.
    pub fn needs_redis(self) -> bool {
        matches!(self, Self::FlushRedis | Self::RollRedisBackSilently | Self::FillRedis)
    }

    /// Whether the last release kept the promises under it, so that a fleet which is being upgraded can be dealt it.
    pub fn suits_the_last_release(self) -> bool {
        !matches!(self, Self::FillRedis | Self::IntentsRefused)
    }

    /// What it takes from buyers, if anything. Promise 6 says that they do not notice the other faults.
    fn takes_away(self, which: usize) -> Option<Essential> {
        use Fault::*;
        match self {
            KillGateway | FreezeGateway => Some(Essential::Gateway(which)),
            KillRedis
            | FreezeRedis
            | RestartRedis
            | FlushRedis
            | RestoreRedisSnapshot
            | RollRedisBackSilently
            | FillRedis
            | CutConnections
            | LoseRedisReply => Some(Essential::Redis),
            _ => None,
        }
    }
}

/// One of the fleet's four processes.
#[derive(Debug, Clone, Copy)]
pub enum Member {
    Gateway(usize),
    Worker(usize),
}

/// Swaps in, or sets aside, every item's keys in one step.
const COPY_ITEMS: &str = "
    for _, state in ipairs(redis.call('KEYS', '*:state' .. ARGV[1])) do
        for _, name in ipairs({'state', 'holders', 'journal'}) do
            local key = string.gsub(state, 'state[-a-z]*$', name)
            redis.call('DEL', key .. ARGV[2])
            redis.call('COPY', key .. ARGV[1], key .. ARGV[2])
        end
    end
    return 1";

/// When Redis may have lost data, and what it cannot have lost then.
#[derive(Default)]
pub struct Losses {
    at: Vec<Instant>,
    /// Whatever was in the journal at one of these moments had left it before the next fault.
    drained: Vec<Instant>,
    /// The losses that Redis itself shows no sign of. Each happened at some moment while its command was under way.
    silent: Vec<Range<Instant>>,
}

impl Losses {
    /// Whether Redis silently lost an order that was asked for at `won`, and no audit need have noticed by `asked`.
    pub fn hides(&self, won: Instant, asked: Instant, answered: Instant) -> bool {
        const AUDITED_WITHIN: Duration = Duration::from_secs(10);
        self.silent.iter().any(|lost| won < lost.end && lost.start < answered && asked < lost.end + AUDITED_WITHIN)
    }

    /// The losses that came before a hold of this time was sure to have left the journal.
    pub fn before_recording(&self, held: Instant) -> impl Iterator<Item = Instant> {
        let safe = self.drained.iter().find(move |&&drained| drained > held);
        self.at.iter().copied().filter(move |lost| safe.is_none_or(|safe| lost < safe))
    }
}

pub struct Fleet {
    pub gateways: [Gateway; 2],
    /// The gateways' metrics.
    pub metrics: [Api; 2],
    workers: [Process; 2],
    /// Before Redis, Postgres and NATS.
    taps: [Tap; 3],
    /// What each process gets, besides the world's settings.
    settings: Vec<(&'static str, String)>,
    standby: Option<Server>,
    lacks_synchronous_standby: bool,
    pub redis_losses: Losses,
    /// When Redis first lost data or was restarted.
    pub redis_in_doubt_since: Option<Instant>,
    /// What is missing now, and since when.
    missing: Vec<(Essential, Instant)>,
    pub outages: Vec<(Essential, Range<Instant>)>,
    /// Each fault, with when it was dealt and when it was healed.
    pub history: Vec<(Fault, DateTime<Utc>, Option<DateTime<Utc>>)>,
    pub world: World,
}

impl Fleet {
    /// Starts the gateways and the workers from `program`.
    pub async fn start(seed: u64, program: PathBuf) -> Self {
        let mut world = World::with_own_servers().await;
        world.program = program;
        world.env.insert("DRAND_URL".into(), Mock::start(200, round_answer(RECORDED_ROUNDS[0])).await.url);
        let servers = &world.servers;
        let taps =
            [Tap::before(&servers.redis).await, Tap::before(&servers.postgres).await, Tap::before(&servers.nats).await];
        let settings = [
            crate::tickets::LITTLE_WORK,
            ("TRUSTED_PROXIES", "127.0.0.1"),
            ("REDIS_URL", &*taps[0].url),
            ("DATABASE_URL", &taps[1].url),
            ("NATS_URL", &taps[2].url),
            ("GATEWAY_THREADS", "1"),
            ("RECORD_BUDGET_MS", "50"),
            ("REDIS_TIMEOUT_MS", "500"),
            ("STRIPE_TIMEOUT_MS", "600"),
            ("PAYMENT_LEASE_SECONDS", "1"),
            ("PAYMENT_POLL_SECONDS", "1"),
            ("PAYMENT_MAX_ATTEMPTS", "4"),
            ("AUDIT_INTERVAL_SECONDS", "2"),
            ("QUEUE_SILENCE_SECONDS", "2"),
        ];
        world.provider(json!({ "refund_events": (["both", "charge", "refund"][seed as usize % 3]) })).await;
        let ((first, first_metrics), (second, second_metrics)) =
            tokio::join!(world.monitored_gateway(&settings), world.monitored_gateway(&settings));
        // The guard's rules are rebuilt at a low priority, so on a saturated machine a change can get a 503.
        first.admin().retrying().patch("/admin/guard", json!({ "rules": { "timing": "shadow" } })).await.expect(200);
        let workers = [world.worker(&settings), world.worker(&settings)];
        Self {
            gateways: [first, second],
            metrics: [first_metrics, second_metrics],
            workers,
            settings: settings.map(|(name, value)| (name, value.to_owned())).into(),
            taps,
            standby: None,
            lacks_synchronous_standby: false,
            redis_losses: Losses::default(),
            redis_in_doubt_since: None,
            missing: Vec::new(),
            outages: Vec::new(),
            history: Vec::new(),
            world,
        }
    }

    /// Redis, by the way that the fleet reaches it.
    pub fn redis_url(&self) -> String {
        self.taps[0].url.clone()
    }

    /// Stops a process as an operator would, and starts today's program in its place.
    pub async fn upgrade(&mut self, member: Member) {
        self.world.program = program_path();
        let settings: Vec<_> = self.settings.iter().map(|(name, value)| (*name, value.as_str())).collect();
        match member {
            Member::Worker(which) => {
                self.workers[which].stop().await;
                self.workers[which] = self.world.worker(&settings);
            }
            Member::Gateway(which) => {
                let (gateway, stopped) = (&mut self.gateways[which], Instant::now());
                gateway.process.stop().await;
                let metrics = [("METRICS_LISTEN", self.metrics[which].base.trim_start_matches("http://"))];
                *gateway = self.world.spawn_gateway_on(gateway.port, &[&settings[..], &metrics].concat());
                gateway.process.wait_until(async || gateway.api.is_up("/ready").await).await.unwrap();
                self.outages.push((Essential::Gateway(which), stopped..Instant::now()));
            }
        }
    }

    /// Notes that buying works again, so that the faults so far excuse nothing more.
    pub fn recovered(&mut self) {
        self.outages.extend(self.missing.drain(..).map(|(what, since)| (what, since..Instant::now())));
    }

    /// Waits until the holds that are in the journal now have left it.
    pub async fn drain_journal(&mut self) {
        const HOLDS: &str = "local ids = {}
            for _, journal in ipairs(redis.call('KEYS', '*:journal')) do
                for _, id in ipairs(redis.call('HKEYS', journal)) do ids[#ids + 1] = redis.sha1hex(id) end
            end
            return ids";
        let holds = async || self.world.redis(&["EVAL", HOLDS, "0"]).await.into_array();
        let (now, before) = (Instant::now(), holds().await);
        until("they are recorded", async || !holds().await.iter().any(|hold| before.contains(hold))).await;
        self.redis_losses.drained.push(now);
    }

    /// Takes the snapshots that later faults go back to.
    pub async fn remember_redis(&self) {
        self.world.redis(&["EVAL", COPY_ITEMS, "0", "", "-old"]).await;
        self.world.redis(&["SAVE"]).await;
    }

    /// `which` picks one of two gateways or workers.
    pub async fn inflict(&mut self, fault: Fault, which: usize) {
        use Fault::*;
        self.missing.extend(fault.takes_away(which).map(|what| (what, Instant::now())));
        self.history.push((fault, chrono::Utc::now(), None));
        let loses_data = matches!(fault, KillRedis | FlushRedis | RestoreRedisSnapshot | RollRedisBackSilently);
        if loses_data || fault == RestartRedis {
            self.redis_in_doubt_since.get_or_insert(Instant::now());
        }
        let servers = &mut *self.world.servers;
        match fault {
            KillGateway => self.gateways[which].process.kill(),
            FreezeGateway => self.gateways[which].process.freeze(),
            KillWorker => self.workers[which].kill(),
            FreezeWorker => self.workers[which].freeze(),
            KillPostgres => servers.postgres.process.kill(),
            FreezePostgres => servers.postgres.process.freeze(),
            RestartPostgres => servers.postgres.process.stop().await,
            KillRedis => servers.redis.process.kill(),
            FreezeRedis => servers.redis.process.freeze(),
            RestartRedis => servers.redis.process.stop().await,
            FlushRedis => drop(self.world.redis(&["FLUSHALL"]).await),
            RestoreRedisSnapshot => self.world.kill_redis_back_to_snapshot(),
            RollRedisBackSilently => {
                let began = Instant::now();
                self.world.redis(&["EVAL", COPY_ITEMS, "0", "-old", ""]).await;
                self.redis_losses.silent.push(began..Instant::now());
            }
            FillRedis => drop(self.world.redis(&["CONFIG", "SET", "maxmemory", "1"]).await),
            KillNats => servers.nats.process.kill(),
            FreezeNats => servers.nats.process.freeze(),
            RestartNats => servers.nats.process.stop().await,
            PostgresConnectionsVanish => self.taps[1].vanish(),
            AddressOnStandby => {
                self.taps[1].point_at(self.standby.insert(self.world.start_standby().await));
                self.taps[1].cut();
            }
            SynchronousStandbyMissing => {
                self.lacks_synchronous_standby = true;
                self.world.set_synchronous_standbys("*").await;
            }
            CutConnections => self.taps.iter().for_each(Tap::cut),
            // Only reserving sends a payment method to Redis.
            LoseRedisReply => self.taps[0].lose_reply_to(b"pm_card"),
            LosePostgresCommitReply => self.taps[1].lose_reply_to(b"COMMIT"),
            ProviderSlow => self.world.provider(json!({ "latency_ms": 700 })).await,
            ProviderDown => self.world.provider(json!({ "down": true })).await,
            ProviderWrong => {
                let lies = json!({ "fail_after_charge_percent": 60, "fail_before_charge_percent": 20, "cancel_percent": 10, "webhook_loss_percent": 50 });
                self.world.provider(lies).await;
            }
            AccountRefused => self.world.provider(json!({ "account": "testmode_charges_only" })).await,
            IntentsRefused => self.world.provider(json!({ "missing_currencies": ["usd"] })).await,
            WebhooksRepeatedAndDelayed => {
                self.world.provider(json!({ "webhook_repeats": 4, "webhook_delay_ms": 2_000 })).await
            }
            WebhooksLost => self.world.provider(json!({ "webhook_loss_percent": 100 })).await,
        }
        if loses_data {
            self.redis_losses.at.push(Instant::now());
        }
    }

    async fn heal_servers(&mut self) {
        let servers = &mut *self.world.servers;
        for process in [&mut servers.redis.process, &mut servers.postgres.process, &mut servers.nats.process] {
            process.thaw();
            process.start().unwrap();
        }
        until("the servers are back", async || {
            let postgres = <sqlx::PgConnection as sqlx::Connection>::connect(&servers.postgres.url).await;
            let nats = doorbuster::local::process::is_listening(servers.nats.port).await;
            postgres.is_ok() && nats && redis_at(&servers.redis.url, &["DBSIZE"]).await.is_ok()
        })
        .await;
    }

    pub async fn heal(&mut self) {
        self.history.iter_mut().for_each(|(.., healed)| *healed = healed.or(Some(Utc::now())));
        for process in self.gateways.iter_mut().map(|gateway| &mut gateway.process).chain(&mut self.workers) {
            assert!(!process.log().contains("panicked"), "{}", process.log_tail());
            process.thaw();
            process.start().unwrap();
        }
        self.heal_servers().await;
        self.world.redis(&["CONFIG", "SET", "maxmemory", "0"]).await;
        // The standby stays up, and so would any session with it.
        self.taps[1].point_at(&self.world.servers.postgres);
        if std::mem::take(&mut self.lacks_synchronous_standby) {
            self.world.set_synchronous_standbys("").await;
        }
        let well = json!({
            "latency_ms": 0, "down": false, "fail_after_charge_percent": 0, "fail_before_charge_percent": 0, "cancel_percent": 0,
            "webhook_repeats": 0, "webhook_delay_ms": 0, "webhook_loss_percent": 0, "account": "good",
            "missing_currencies": [],
        });
        self.world.provider(well).await;
    }
}
