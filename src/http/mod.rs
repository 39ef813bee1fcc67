//! The gateway's HTTP face: the server, the route table, and a file for each resource.

mod accounts;
mod admin_guard;
mod admin_orders;
mod admin_overview;
mod admin_sales;
mod buy;
mod call;
mod connection;
pub mod cors;
mod export;
mod health;
mod line;
mod live;
pub mod monitor;
mod openapi;
mod operations;
mod orders;
mod pages;
mod places;
mod problem;
pub mod proxy;
mod reply;
mod router;
mod routes;
mod sales;
pub mod server;
mod traffic;
mod webhooks;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use self::cors::Cors;
use self::proxy::Proxy;
use self::router::Router;
use self::traffic::{Publish, Traffic};
use crate::checkout::BuyLimits;
use crate::checkout::catalog::Catalog;
use crate::guard::accounts::Accounts;
use crate::guard::{Guard, GuardSettings};
use crate::inventory::Inventory;
use crate::jobs::audit::Auditor;
use crate::jobs::recovery::{self, Recovery};
use crate::line::Lines;
use crate::payments::inbox::Receive;
use crate::payments::stripe::NextActions;
use crate::payments::stripe::Stripe;
use crate::store::Store;
use crate::support::batcher::Batcher;
use crate::support::fault::Result;
use crate::support::repeat::repeat;
use crate::support::secret::Secret;

/// How soon another gateway's edit shows in `GET /sales`. Buying does not wait for it: Redis has the terms.
const CATALOG_INTERVAL: Duration = Duration::from_millis(250);

pub struct GatewaySettings {
    pub limits: BuyLimits,
    pub guard: GuardSettings,
    pub registration_enabled: bool,
    pub proxy: Option<Proxy>,
    pub stripe: Option<Stripe>,
    pub webhook_secrets: Vec<Secret>,
    pub stuck_after: Duration,
    pub database_connections: usize,
    pub cors: Cors,
    pub sample_shop: bool,
}

/// Everything that a request can reach.
pub struct Gateway {
    router: Router,
    store: Store,
    catalog: Arc<Catalog>,
    lines: Arc<Lines>,
    guard: Guard,
    accounts: Accounts,
    auditor: Auditor,
    registration_enabled: bool,
    proxy: Option<Proxy>,
    stripe: Option<Stripe>,
    next_actions: Option<NextActions>,
    webhook_secrets: Vec<Secret>,
    inbox: Batcher<Receive>,
    /// Shoppers' own queries may use half of the pool. The rest stays free for recording orders and for admins.
    shopper_queries: Semaphore,
    stopping: AtomicBool,
    cors: Cors,
    sample_shop: bool,
    pub traffic: Arc<Traffic>,
}

impl Gateway {
    /// Returns once the sales and the guard's rules are loaded.
    pub async fn load(inventory: Inventory, settings: GatewaySettings) -> Result<Self> {
        let store = inventory.store.clone();
        let catalog = Catalog::new(inventory.clone(), settings.limits);
        catalog.refresh().await?;
        let router = Router::new(routes::all())?;
        Ok(Self {
            traffic: Arc::new(Traffic::new(router.names())),
            router,
            cors: settings.cors,
            sample_shop: settings.sample_shop,
            catalog: catalog.into(),
            lines: Lines::new(inventory.clone()).into(),
            guard: Guard::load(store.clone(), inventory.redis.clone(), settings.guard).await?,
            accounts: Accounts::new(store.clone()),
            auditor: Auditor { inventory, stuck_after: settings.stuck_after },
            registration_enabled: settings.registration_enabled,
            proxy: settings.proxy,
            next_actions: settings.stripe.clone().map(NextActions::new),
            stripe: settings.stripe,
            webhook_secrets: settings.webhook_secrets,
            inbox: Batcher::new(Receive(store.clone())),
            shopper_queries: Semaphore::new(settings.database_connections.div_ceil(2)),
            stopping: false.into(),
            store,
        })
    }

    fn spawn_jobs(&self, stop: &CancellationToken) {
        tokio::spawn(repeat(self.catalog.clone(), CATALOG_INTERVAL, stop.clone()));
        // Workers do this too. Gateways that answered 202 should not depend on one being up.
        tokio::spawn(repeat(Recovery { inventory: self.catalog.inventory.clone() }, recovery::INTERVAL, stop.clone()));
        let publish = Publish::new(self.traffic.clone(), self.catalog.inventory.redis.clone());
        tokio::spawn(repeat(publish, traffic::PUBLISH_INTERVAL, stop.clone()));
        tokio::spawn(repeat(self.lines.clone(), crate::line::REPORT_INTERVAL, stop.clone()));
        self.guard.spawn_jobs(stop);
    }
}
