//! A shoe in three sizes under a shared cap: greedy buyers, an admin who restocks, and the checks of its stock.

use std::cell::Cell;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use sqlx::Connection;

use super::checker::{LIVE, settle};
use super::clients::{Clients, LIMIT, Purchase};
use crate::harness::*;

const SIZES: [&str; 3] = ["41", "42", "43"];
const FIRST_STOCK: i64 = 4;
const FIRST_CAP: i64 = 10;

/// The stock, going by the admin's answers.
#[derive(Default)]
pub struct Sizes {
    stocks: [Cell<i64>; 3],
    cap: Cell<i64>,
}

impl Sizes {
    /// Adds the shoe to the sale, and sells it until all is healed.
    pub async fn sell(&self, clients: &Clients, database: &str, seed: u64, healed: &Cell<bool>) {
        watch_for_oversell(database).await;
        let variants = SIZES.map(|sku| json!({ "sku": sku, "stock": FIRST_STOCK }));
        let shoe = json!({ "sku": "shoe", "name": "Shoe", "price": "19.99", "stock": FIRST_CAP, "limit_per_buyer": LIMIT, "variants": variants });
        let added = clients.change_catalog("POST", "/admin/sales/s/items", shoe.clone()).await;
        if added.status != 201 {
            added.refused(409, "already_exists");
            clients.first_interrupted_change.get_or_init(Instant::now);
        }
        // A gateway that does not know an item cannot sell it without Postgres.
        for gateway in &clients.gateways {
            until("the gateway knows the shoe", async || gateway.get("/sales/s").await.body["items"][2].is_object())
                .await;
        }
        self.stocks.iter().for_each(|stock| stock.set(FIRST_STOCK));
        self.cap.set(FIRST_CAP);
        let random = |lane| StdRng::seed_from_u64(seed | lane);
        tokio::join!(shop(clients, random(0), healed), self.restock(clients, random(1), healed));
    }

    async fn restock(&self, clients: &Clients, mut random: StdRng, healed: &Cell<bool>) {
        for round in (0..).take_while(|_| !healed.get()) {
            tokio::time::sleep(Duration::from_millis(500)).await;
            let (which, delta) = (random.random_range(0..=SIZES.len()), *[2, 2, 1, -1].choose(&mut random).unwrap());
            self.change(clients, which, delta, round).await;
        }
    }

    /// Restocks the size at `which`, or past the last one, the cap.
    async fn change(&self, clients: &Clients, which: usize, delta: i64, round: usize) {
        let body = json!({ "variant": SIZES.get(which), "delta": delta });
        if clients.restock_once("shoe", body, &format!("shoe-{round}"), round).await {
            self.stocks.get(which).unwrap_or(&self.cap).update(|stock| stock + delta);
        }
    }

    /// Buys until all is sold out, under the cap and then without it. Exactly the stock must be held each time.
    pub async fn free_units_sell(&self, world: &World, clients: &Clients) -> Option<String> {
        let stocks = self.stocks.each_ref().map(Cell::get);
        let under_cap = self.cap.get().min(stocks.iter().sum());
        let held = sell_out(world, clients, "capped", |held| held.iter().sum::<i64>() >= under_cap).await;
        if held.iter().sum::<i64>() != under_cap {
            return Some(format!("wrong stock: sold out with {held:?} pairs held, where {under_cap} could be"));
        }
        self.change(clients, SIZES.len(), 1_000, usize::MAX / 2).await;
        let held = sell_out(world, clients, "uncapped", |held| held == stocks).await;
        (held != stocks).then(|| format!("wrong stock: sold out with {held:?} of {stocks:?} pairs held"))
    }
}

/// Each buyer asks for two sizes at once, on both gateways, which is often over their limit. Then they retry one.
async fn shop(clients: &Clients, mut random: StdRng, healed: &Cell<bool>) {
    for round in (0..).take_while(|_| !healed.get()) {
        tokio::time::sleep(Duration::from_millis(random.random_range(20..200))).await;
        let purchases = [0, 1].map(|number| {
            let (size, method) =
                (SIZES.choose(&mut random), [Some(VISA), Some(DECLINED), None, None].choose(&mut random));
            Purchase {
                key: format!("shoe-{round}-{number}"),
                buyer: format!("runner{round}"),
                sku: "shoe",
                body: json!({ "variant": size, "quantity": random.random_range(1..=2), "payment_method": method }),
            }
        });
        let buy = async |at: usize, first| {
            clients.insist(first, async |gateway| clients.buy_at(gateway, &purchases[at]).await).await
        };
        let (order, _) = tokio::join!(buy(0, 0), buy(1, 1));
        if order.status == 201 {
            assert_eq!(order.body["variant"], purchases[0].body["variant"]);
            buy(0, 1).await;
        }
    }
}

/// Buys every size until none is left and `is_all` holds, or time is up. Returns the pairs that are held of each.
async fn sell_out(world: &World, clients: &Clients, group: &str, is_all: impl Fn([i64; 3]) -> bool) -> [i64; 3] {
    let (started, mut round) = (Instant::now(), 0);
    loop {
        round += 1;
        let buy = async |size: &str| {
            let (buyer, body) = (format!("{group}-{size}-{round}"), json!({ "variant": size }));
            let buy =
                async |gateway: &Api| gateway.user(&buyer).key("k").post("/sales/s/items/shoe/buy", body.clone()).await;
            clients.insist(round, buy).await.status < 300
        };
        if join_all(SIZES.map(buy)).await.contains(&true) && started.elapsed() < settle() {
            continue;
        }
        let held = async |size| {
            let of_size =
                "orders o JOIN variants v ON (v.item_id, v.id) = (o.item_id, o.variant), generate_series(1, quantity)";
            world.rows(&format!("{of_size} WHERE v.sku = '{size}' AND {LIVE}")).await
        };
        let held = join_all(SIZES.map(held)).await.try_into().unwrap();
        if is_all(held) || started.elapsed() > settle() {
            return held;
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}

/// Does for each variant what the checker's watch does for each item. The last release has no table of lines.
async fn watch_for_oversell(database: &str) {
    let watch = format!(
        "CREATE OR REPLACE FUNCTION note_oversold_size() RETURNS trigger LANGUAGE plpgsql AS $$
         DECLARE units bigint := (SELECT coalesce(sum(quantity), 0) FROM orders WHERE item_id = NEW.item_id AND variant = NEW.id AND {LIVE});
         BEGIN
             IF to_regclass('order_lines') IS NOT NULL THEN
                 units := units + (SELECT coalesce(sum(l.quantity), 0) FROM orders JOIN order_lines l ON order_id = id
                                   WHERE item_id = NEW.item_id AND l.variant = NEW.id AND {LIVE});
             END IF;
             INSERT INTO oversold SELECT format('size %s: %s units of %s', NEW.sku, units, NEW.stock) WHERE units > NEW.stock;
             RETURN NULL;
         END $$;
         DROP TRIGGER IF EXISTS note_oversell ON variants;
         CREATE CONSTRAINT TRIGGER note_oversell AFTER UPDATE ON variants
             DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note_oversold_size()"
    );
    let install = async || {
        sqlx::raw_sql(sqlx::AssertSqlSafe(&*watch)).execute(&mut sqlx::PgConnection::connect(database).await?).await
    };
    until("Postgres watches the sizes", async || install().await.is_ok()).await;
}
