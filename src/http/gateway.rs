//! [`Gateway`]: the state that all handlers share, and its background jobs.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::refusals;
use super::refusals::Refusals;
use super::sandbox_bank::SandboxBank;
use super::upstream::Upstream;
use crate::checkout::catalog::Catalog;
use crate::checkout::{BuyLimits, HasOrders, Holds, WarmUp};
use crate::guard::accounts::Accounts;
use crate::guard::{Guard, GuardSettings};
use crate::inventory::Inventory;
use crate::jobs::audit::Auditor;
use crate::jobs::recovery;
use crate::line::{Draws, Lines, Results};
use crate::payments::inbox::Receive;
use crate::payments::stripe::NextActions;
use crate::payments::stripe::Stripe;
use crate::room::Rooms;
use crate::store::Store;
use crate::support::batcher::Batcher;
use crate::support::fault::Result;
use crate::support::prebuilt::Prebuilt;
use crate::support::repeat::repeat;
use crate::support::secret::Secret;

/// How often the catalog is refreshed. That is how soon another gateway's edit shows in `GET /sales`, and how soon a
/// pause takes effect here even if it has not reached Redis.
pub(super) const CATALOG_INTERVAL: Duration = Duration::from_millis(250);
/// The rate limit on card setups. Each takes four of the hundred calls a second that the provider allows the account.
const CARD_SETUPS: Quota = Quota::per_second(NonZeroU32::new(5).unwrap()).allow_burst(NonZeroU32::new(25).unwrap());

pub struct GatewaySettings {
    pub limits: BuyLimits,
    pub guard: GuardSettings,
    pub registration_enabled: bool,
    pub upstream: Option<Upstream>,
    pub stripe: Option<Stripe>,
    pub webhook_secrets: Vec<Secret>,
    pub stuck_after: Duration,
    pub database_connections: usize,
    pub stripe_publishable_key: Option<String>,
    /// Set in `dev` only, which also serves the sample shop.
    pub sandbox: Option<SandboxBank>,
}

/// Everything that a request can reach.
pub struct Gateway {
    pub(super) store: Store,
    pub(super) catalog: Arc<Catalog>,
    pub(super) lines: Arc<Lines>,
    pub(super) rooms: Arc<Rooms>,
    pub(super) draws: Draws,
    pub(super) results: Results,
    pub(super) holds: Holds,
    pub(super) has_orders: Batcher<HasOrders>,
    pub(super) guard: Guard,
    pub(super) refusals: Arc<Refusals>,
    pub(super) accounts: Accounts,
    pub(super) auditor: Auditor,
    pub(super) registration_enabled: bool,
    pub(super) upstream: Option<Upstream>,
    pub(super) stripe: Option<Stripe>,
    pub(super) card_setups: DefaultDirectRateLimiter,
    pub(super) next_actions: Option<NextActions>,
    pub(super) webhook_secrets: Vec<Secret>,
    pub(super) inbox: Batcher<Receive>,
    /// Shoppers' own queries may use half of the pool. The rest stays free for recording orders and for admins.
    pub(super) shopper_queries: Semaphore,
    pub(super) stopping: AtomicBool,
    /// The OpenAPI document.
    pub(super) openapi: Prebuilt,
    pub(super) stripe_publishable_key: Option<String>,
    pub(super) sandbox: Option<SandboxBank>,
}

impl Gateway {
    /// Returns once the sales, the rooms and the guard's rules are loaded.
    pub(super) async fn load(inventory: Inventory, settings: GatewaySettings, openapi: Prebuilt) -> Result<Self> {
        let store = inventory.store.clone();
        let catalog = Catalog::new(inventory.clone(), settings.limits);
        catalog.refresh().await?;
        let lines = Arc::new(Lines::new(inventory.clone()));
        let rooms = Arc::new(Rooms::new(inventory.clone(), lines.clone(), settings.guard.tokens.all_keys()));
        rooms.refresh().await?;
        Ok(Self {
            rooms,
            stripe_publishable_key: settings.stripe_publishable_key,
            sandbox: settings.sandbox,
            holds: Holds::new(&store),
            has_orders: Batcher::new(HasOrders(store.clone())),
            catalog: catalog.into(),
            draws: Draws::new(lines.clone()),
            results: Results::new(inventory.clone()),
            lines,
            guard: Guard::load(store.clone(), inventory.redis.clone(), settings.guard).await?,
            refusals: Refusals::new(store.clone()).into(),
            accounts: Accounts::new(store.clone()),
            auditor: Auditor { inventory, stuck_after: settings.stuck_after },
            registration_enabled: settings.registration_enabled,
            upstream: settings.upstream,
            card_setups: RateLimiter::direct(CARD_SETUPS),
            next_actions: settings.stripe.clone().map(NextActions::new),
            stripe: settings.stripe,
            webhook_secrets: settings.webhook_secrets,
            inbox: Batcher::new(Receive(store.clone())),
            shopper_queries: Semaphore::new(settings.database_connections.div_ceil(2)),
            stopping: false.into(),
            store,
            openapi,
        })
    }

    pub(super) fn spawn_jobs(&self, stop: &CancellationToken) {
        tokio::spawn(repeat(self.catalog.clone(), CATALOG_INTERVAL, stop.clone()));
        tokio::spawn(repeat(WarmUp::new(self.catalog.clone()), WarmUp::INTERVAL, stop.clone()));
        // Workers run recovery too, but holds that were answered with 202 should be recorded even if no worker is up.
        tokio::spawn(recovery::run(self.catalog.inventory.clone(), stop.clone()));
        tokio::spawn(repeat(self.lines.clone(), crate::line::REPORT_INTERVAL, stop.clone()));
        tokio::spawn(repeat(self.refusals.clone(), refusals::FLUSH_INTERVAL, stop.clone()));
        self.rooms.spawn_jobs(stop);
        self.guard.spawn_jobs(stop);
    }
}
