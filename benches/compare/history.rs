//! An installation with years of earlier sales, a large live one and a reader of every public page, beside an empty one.

use std::cell::Cell;
use std::time::{Duration, Instant};

use doorbuster::loadtest::{Crowd, Plan, Rehearsal, Scenario};
use doorbuster::local::process::Process;
use doorbuster::support::http_client;

use crate::harness::*;
use crate::rig::{self, Verdicts, cpu_seconds, flat_out, median};
use crate::throughput::{Figures, measure, print_medians};

const ROUNDS: usize = 5;
const LOSERS: u64 = 200_000;
const WINNERS: u64 = 10_000_000;
const SCARCE: u64 = 1_000;
const ENTRANTS: u64 = 3_000;
/// Just under what the guard allows one address without a token.
const PAGES_A_SECOND: u32 = 90;
const SEARCHES: [&str; 3] = ["q=Customer-7", "status=confirmed", "q=pi_nothing"];
/// Long enough for one periodic audit.
const IDLE: Duration = Duration::from_secs(65);

struct Installation {
    world: World,
    gateway: Gateway,
    worker: Process,
    /// What its reader goes round, and how far it has got.
    pages: Vec<String>,
    read: Cell<usize>,
}

impl Installation {
    async fn start(history: Option<History>, live_items: u32) -> Self {
        let (world, mut gateway) = rig::world().await;
        if let Some(history) = history {
            gateway.process.stop().await;
            history.write(&world).await;
            gateway = world.gateway(&[]).await;
        }
        let item = |sku: String, stock| json!({ "sku": sku, "name": "Item", "price": "10.00", "stock": stock });
        let others = (2..live_items).map(|number| item(format!("i{number}"), 100));
        let items =
            Vec::from_iter([item("plenty".into(), 100_000_000), item("gone".into(), SCARCE)].into_iter().chain(others));
        let live = json!({ "id": "live", "name": "Live", "currency": "USD", "hold_seconds": 86_400, "items": items });
        gateway.admin().post("/admin/sales", live).await.expect(201);
        let pages = match history {
            Some(history) => public_pages(&gateway, history).await,
            None => Vec::new(),
        };
        let installation = Self { worker: world.worker(&[]), world, gateway, pages, read: Cell::new(0) };
        installation.crowd("gone", rig::once_each(SCARCE)).run().await.unwrap();
        // A worker's first audit is a full one, and it visits each line once.
        for caught_up in ["leases WHERE result IS NOT NULL", "leases WHERE NOT EXISTS (SELECT FROM line_wakes)"] {
            while installation.world.rows(caught_up).await == 0 {
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
        installation.world.redis(&["BGREWRITEAOF"]).await;
        rig::settle(&installation.world).await;
        installation
    }

    fn crowd(&self, sku: &str, plan: Plan) -> Crowd {
        Crowd {
            path: format!("/sales/live/items/{sku}"),
            ..rig::crowd(self.gateway.port, Plan { payment_method: None, ..plan })
        }
    }

    /// Runs `work` while the reader reads, and an admin searches the orders.
    async fn beside_reader<T>(&self, work: impl Future<Output = T>) -> T {
        let read = async {
            let client = http_client::client(PATIENCE).unwrap();
            let mut pace = tokio::time::interval(Duration::from_secs(1) / PAGES_A_SECOND);
            pace.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
            for path in self.pages.iter().cycle().skip(self.read.get()) {
                pace.tick().await;
                let page = http_client::call(client.get(format!("{}{path}", self.gateway.base))).await.unwrap();
                assert_eq!(page.status(), 200, "{path}");
                self.read.set(self.read.get() + 1);
            }
            std::future::pending().await
        };
        let search = async {
            for query in SEARCHES.iter().cycle().take_while(|_| !self.pages.is_empty()) {
                tokio::time::sleep(Duration::from_secs(1)).await;
                self.gateway.admin().get(&format!("/admin/orders?limit=25&{query}")).await.expect(200);
            }
            std::future::pending().await
        };
        tokio::select! {
            done = work => done,
            never = search => never,
            never = read => never,
        }
    }

    async fn rate(&self, crowd: Crowd, outcome: &str) -> Figures {
        let servers = &self.world.servers;
        let ours = [Some(&self.gateway.process), Some(&servers.redis.process), Some(&servers.postgres.process)];
        let figures = self.beside_reader(measure(crowd, Some(outcome), ours)).await;
        rig::settle(&self.world).await;
        figures
    }

    /// Turns a second in a line that allows 1,000.
    async fn turn_rate(&self) -> f64 {
        let url = self.gateway.base.parse().unwrap();
        let sale = Rehearsal::prepare_with_line(&url, rig::signer(), ENTRANTS).await.unwrap();
        let joining = sale.crowd(Plan { payment_method: None, ..rig::once_each(ENTRANTS) }).unwrap();
        Crowd { scenario: Scenario::Join, ..joining }.run().await.unwrap();
        let before = self.world.rows("line_turns").await;
        let turns = async {
            sale.edit(&json!({ "starts_at": from_now(0.0) })).await.unwrap();
            let started = Instant::now();
            self.world.until_rows("line_turns", before + ENTRANTS as i64).await;
            ENTRANTS as f64 / started.elapsed().as_secs_f64()
        };
        let rate = self.beside_reader(turns).await;
        sale.end().await.unwrap();
        rate
    }
}

/// Every sale's page, every draw and every page of the list, with the live sale's page as every tenth.
async fn public_pages(gateway: &Api, history: History) -> Vec<String> {
    let (mut lists, mut next) = (Vec::new(), Some("/sales".to_owned()));
    while let Some(path) = next {
        next = gateway.get(&path).await.expect(200)["next"].as_str().map(|next| format!("/sales?cursor={next}"));
        lists.push(path);
    }
    let with_lines = (1..).filter(|sale| sale % 5 > 0).take(history.sales_with_lines as usize);
    let mut draws = with_lines.flat_map(|sale| {
        (1..=History::ITEMS_PER_SALE).map(move |item| format!("/sales/old-{sale}/items/i{item}/draw"))
    });
    let mut pages = Vec::new();
    for (first, list) in (1..=history.sales).step_by(5).zip(lists.iter().cycle()) {
        pages.extend((first..first + 5).map(|sale| format!("/sales/old-{sale}")).chain(draws.by_ref().take(3)));
        pages.extend([list.clone(), "/sales/live".to_owned()]);
    }
    pages
}

pub async fn run(verdicts: &mut Verdicts) {
    for tenths in [1, 10] {
        let history = History {
            sales: 500 * tenths,
            sales_with_lines: 30 * tenths,
            orders_per_item: 100,
            customers: 200_000 * tenths,
        };
        println!(
            "### {} earlier sales and {} orders\n",
            history.sales,
            history.sales * History::ITEMS_PER_SALE * history.orders_per_item
        );
        let mut full = Installation::start(Some(history), 500 * tenths - ROUNDS as u32).await;
        at_rest(&mut full, verdicts).await;
        compare_rates(&Installation::start(None, 2).await, &full, history, verdicts).await;
        admin_pages(&full, 500 * tenths, verdicts).await;
        println!();
    }
}

async fn at_rest(full: &mut Installation, verdicts: &mut Verdicts) {
    full.gateway.process.stop().await;
    let started = Instant::now();
    full.gateway = full.world.gateway(&[]).await;
    verdicts.under("ms until a gateway is ready", started.elapsed().as_secs_f64() * 1e3, 2_000.0);
    // Until the items of the new sale are no longer active, and the gateway has looked at every journal once.
    tokio::time::sleep(Duration::from_secs(5)).await;
    println!("        its MB: {:.0}", full.gateway.megabytes("VmRSS"));

    let servers = &full.world.servers;
    let used =
        || [&full.gateway.process, &full.worker, &servers.redis.process, &servers.postgres.process].map(cpu_seconds);
    let before = used();
    tokio::time::sleep(IDLE).await;
    let after = used();
    let [gateway, worker, redis, postgres] =
        [0, 1, 2, 3].map(|at| (after[at] - before[at]) * 100.0 / IDLE.as_secs_f64());
    verdicts.under("% of a core that an idle gateway uses", gateway, 2.0);
    verdicts.under("% of a core that an idle worker uses", worker, 2.0);
    println!("        Redis meanwhile: {redis:.1}%; Postgres: {postgres:.1}%\n");
}

async fn compare_rates(empty: &Installation, full: &Installation, history: History, verdicts: &mut Verdicts) {
    let (mut rounds, mut turn_rates) = ([(); 6].map(|()| Vec::new()), [Vec::new(), Vec::new()]);
    for round in 0..ROUNDS {
        for (side, installation) in [empty, full].into_iter().enumerate() {
            rounds[side].push(installation.rate(installation.crowd("plenty", flat_out(WINNERS)), "created").await);
            rounds[2 + side].push(installation.rate(installation.crowd("gone", flat_out(LOSERS)), "sold_out").await);
            // Earlier customers in no order, whose new orders land all over the index of buyers. A prime step visits each once.
            let sku = format!("again{round}");
            let item = json!({ "sku": sku, "name": "Item", "price": "10.00", "stock": WINNERS });
            installation.gateway.admin().post("/admin/sales/live/items", item).await.expect(201);
            let returning =
                installation.crowd(&sku, Plan { buyer_step: 104_729, ..flat_out(history.customers.into()) });
            rounds[4 + side].push(installation.rate(Crowd { name: "customer".into(), ..returning }, "created").await);
            turn_rates[side].push(installation.turn_rate().await);
        }
    }
    let p99s = rounds.each_ref().map(|rounds| median(rounds.iter().map(|figures| figures[1])));
    let names = [
        "Orders, empty",
        "Orders",
        "Sold out, empty",
        "Sold out",
        "Orders of earlier customers, empty",
        "Orders of earlier customers",
    ];
    let rates = print_medians(names.into_iter().zip(rounds).collect());
    for at in [1, 3, 5] {
        verdicts.at_least(&format!("{} ÷ empty", names[at]), rates[names[at]] / rates[names[at - 1]], 0.85);
        verdicts.under("its p99 ÷ empty", p99s[at] / p99s[at - 1], 2.0);
    }
    let [in_empty, in_full] = turn_rates.map(median);
    verdicts.at_least(&format!("Turns ({in_full:.0} a second) ÷ empty ({in_empty:.0})"), in_full / in_empty, 0.85);
    println!("        pages read meanwhile: {}", full.read.get());
}

async fn admin_pages(full: &Installation, items: u32, verdicts: &mut Verdicts) {
    let (admin, world) = (full.gateway.admin(), &full.world);
    let item = |number| json!({ "sku": format!("i{number}"), "name": "Item", "price": "10.00", "stock": 1 });
    let lines = json!({ "id": "lines", "name": "Lines", "currency": "USD", "line": {}, "items": Vec::from_iter((0..items).map(item)) });
    admin.post("/admin/sales", lines).await.expect(201);
    // Until the workers' audit has seen the orders of the last rounds, as it does every minute.
    let audits = world.rows("leases, generate_series(1, token)").await;
    while world
        .rows(&format!(
            "leases WHERE token > {audits} AND (result->>'checked_at')::timestamptz > held_until - interval '65 s'"
        ))
        .await
        == 0
    {
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    let time = async |method, path: &str| {
        let started = Instant::now();
        admin.send(method, path, "").await.expect(200);
        started.elapsed().as_secs_f64() * 1e3
    };
    for path in [
        "/sales",
        "/admin/sales/live",
        "/admin/sales/live/orders",
        "/admin/sales/old-1",
        "/admin/sales/lines/orders",
        "/admin/sales/lines/lines",
        "/admin/orders?buyer=customer-7",
        "/admin/orders",
        "/admin/orders?status=refunded,expired",
        "/admin/orders?sale=live&status=confirmed",
        "/admin/orders?q=Customer-7",
        "/admin/orders?q=pi_nothing",
        "/admin/orders?q=000007",
        "/admin/orders?q=00000000002a",
        "/admin/sales/live/summary",
        "/admin/sales/live/readiness",
        "/admin/sales/old-1/summary",
        "/admin/live",
        "/admin/dead-letters",
        "/admin/guard",
        "/admin/actions",
        "/admin/audit?recent=true",
    ] {
        verdicts.under(&format!("ms for {path}"), time("GET", path).await, 1_000.0);
    }
    verdicts.under("ms for a pause of the live sale", time("POST", "/admin/sales/live/pause").await, 1_000.0);
    println!("        a full audit: {:.1} s", time("GET", "/admin/audit").await / 1e3);
}
