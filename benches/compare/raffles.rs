//! Lines with `auto_order`: what scalpers and sleepers win, and a million entrants of whom nearly all lose.

use std::time::{Duration, Instant};

use doorbuster::loadtest::Raffles;

use crate::harness::*;
use crate::rig::{self, SIZES, Verdicts, median};

const ENTRANTS: u64 = 1_000_000;
const UNITS_OF_SIZE: u32 = 100;
const ORDERS_TIMED: usize = 30;

pub async fn run(verdicts: &mut Verdicts) {
    scalpers(verdicts).await;
    a_million_sleepers(verdicts).await;
}

async fn scalpers(verdicts: &mut Verdicts) {
    let (world, gateway) = rig::world().await;
    let _worker = world.worker(&[]);
    let url = gateway.base.parse().unwrap();
    let raffles = Raffles { url, signer: rig::signer(), people: 10_000, units: 1_000, connections: 256 };
    let results = raffles.run().await.unwrap().unwrap();
    println!("{results}");
    verdicts.check(
        results.judge().is_ok(),
        "scalpers win no more than their cards or ten people, and sleepers their share",
    );
}

async fn a_million_sleepers(verdicts: &mut Verdicts) {
    let ((mut world, gateway), shop) = (rig::world().await, Mock::start(200, "").await);
    // At the default rate, paying would take a minute and hide everything else.
    world.env.insert("PAYMENT_RATE_PER_SECOND".into(), "1000".into());
    let _worker = world.notifying_worker(&shop);
    let sizes: Vec<_> = (0..SIZES).map(|size| size.to_string()).collect();
    let stocks: Vec<_> = sizes.iter().map(|size| (size.as_str(), UNITS_OF_SIZE)).collect();
    let terms = json!({ "starts_at": from_now(3_600.0), "line": { "auto_order": true, "admit_per_second": 1_000 } });
    gateway.create_sizes(&stocks, json!({}), terms).await;
    gateway.create_sale(1_000, 1, json!({ "id": "other" })).await;
    // So few want the last size that its turns overtake most of the line.
    let entries = format!(
        "INSERT INTO line_entries (item_id, ticket, buyer, variant)
         SELECT 1, n, 'sleeper' || n, CASE WHEN n % 9000 = 0 THEN {SIZES} ELSE 1 + n % ({SIZES} - 1) END FROM generate_series(0, {ENTRANTS} - 1) n;
         INSERT INTO standing_orders (item_id, ticket, variant, quantity, price, vip, payment_method, request_id)
         SELECT item_id, ticket, variant, 1, 1999, false, '{VISA}', buyer FROM line_entries;
         UPDATE lines SET entrants = {ENTRANTS}"
    );
    world.execute(&entries).await;
    rig::settle(&world).await;
    let when_quiet = ms_until_the_shop_hears(&world, &gateway, "quiet").await;

    let started = Instant::now();
    gateway.admin().patch("/admin/sales/s", json!({ "starts_at": from_now(0.0) })).await.expect(200);
    let units = i64::from(UNITS_OF_SIZE) * SIZES as i64;
    world.until_rows("orders WHERE status = 'confirmed'", units).await;
    println!("        seconds from the start until all {units} units are paid: {:.1}", started.elapsed().as_secs_f64());
    let told = async || world.rows("notifications WHERE is_bulk AND done_at IS NOT NULL").await;
    until("losers are being told", async || told().await > 0).await;
    let (began, before) = (Instant::now(), told().await);
    let among_losers = ms_until_the_shop_hears(&world, &gateway, "busy").await;
    println!("        losers told a second: {:.0}", (told().await - before) as f64 / began.elapsed().as_secs_f64());
    println!("        median ms from an order until the shop hears of it: {when_quiet:.0} when quiet");
    verdicts.under("the same while a million losers are told", among_losers, 1_000.0);

    let asked = Instant::now();
    let result = gateway.get("/sales/s/items/x/draw/result").await;
    let (built_in, megabytes, asked) = (asked.elapsed().as_secs_f64(), result.raw.len() as f64 / 1e6, Instant::now());
    let verified = world.verify_draw(&result.body, &[]).await.ok;
    let took = asked.elapsed().as_secs_f64();
    verdicts.check(
        verified,
        format_args!("the result, {megabytes:.1} MB built in {built_in:.1} s, verifies in {took:.1} s"),
    );
}

async fn ms_until_the_shop_hears(world: &World, gateway: &Api, group: &str) -> f64 {
    let mut waits = Vec::new();
    for number in 0..ORDERS_TIMED {
        let buyer = gateway.user(&format!("{group}{number}"));
        let order = buyer.post("/sales/other/items/x/buy", json!({})).await.body;
        let began = Instant::now();
        let id = text(&order["id"]).replace('-', "");
        world.until_rows(&format!("notifications WHERE id = 'msg_{id}_created' AND done_at IS NOT NULL"), 1).await;
        waits.push(began.elapsed().as_secs_f64() * 1_000.0);
        tokio::time::sleep(Duration::from_millis(37)).await;
    }
    median(waits)
}
