//! A shop with its own checkout, which is slow, repeats itself and dies between its steps.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::clients::Clients;
use crate::harness::*;

const STOCK: usize = 25;
const TILLS: u64 = 3;

/// What the shop was told of one hold.
#[derive(Default)]
struct Notes {
    /// The latest time that an `extend` promised.
    promised: Option<DateTime<Utc>>,
    asked_to_release: bool,
    /// Each status that an answer gave as the hold's end.
    told: Vec<String>,
    /// The references that were confirmed.
    sold_as: Vec<String>,
}

#[derive(sqlx::FromRow)]
struct Row {
    id: String,
    status: String,
    reference: Option<String>,
    expires_at: Option<DateTime<Utc>>,
    /// When the transaction that ended it began.
    ended_at: Option<DateTime<Utc>>,
}

#[derive(Default)]
pub struct Shop {
    holds: RefCell<BTreeMap<String, Notes>>,
    broken_promises: RefCell<Vec<String>>,
}

impl Shop {
    pub async fn sell(&self, clients: &Clients, seed: u64, healed: &Cell<bool>) {
        let item = json!({ "sku": "own", "name": "Own", "price": "19.99", "stock": STOCK });
        let sale = json!({ "id": "own", "name": "Own", "currency": "USD", "checkout": "shop", "hold_seconds": 2, "items": [item] });
        if clients.change_catalog("POST", "/admin/sales", sale.clone()).await.status != 201 {
            clients.first_interrupted_change.get_or_init(Instant::now);
        }
        for gateway in &clients.gateways {
            until("the gateway knows the shop's sale", async || gateway.is_up("/sales/own").await).await;
        }
        join_all((0..TILLS).map(|till| self.run_till(clients, till, StdRng::seed_from_u64(seed | till), healed))).await;
    }

    async fn run_till(&self, clients: &Clients, till: u64, mut random: StdRng, healed: &Cell<bool>) {
        for round in (0..).take_while(|_| !healed.get()) {
            tokio::time::sleep(Duration::from_millis(random.random_range(50..300))).await;
            let key = format!("customer-{till}-{round}");
            let buy = async |gateway: &Api| {
                let (customer, sent) = (gateway.user(&key).key(&key).with("x-request-id", &key), Instant::now());
                let answer = customer.post("/sales/own/items/own/buy", json!({})).await;
                clients.note(&key, gateway, sent, &answer);
                answer
            };
            let bought = clients.insist(round, buy).await;
            if bought.status < 300 {
                self.check_out(clients, &bought.body, &key, &mut random).await;
            }
        }
    }

    async fn check_out(&self, clients: &Clients, order: &Value, reference: &str, random: &mut StdRng) {
        // Each call goes to both gateways at once, as from a shop whose first try seemed lost.
        let twice = async |call, bodies: [Value; 2]| {
            let [first, second] = bodies;
            tokio::join!(self.call(clients, 0, order, call, first), self.call(clients, 1, order, call, second)).0
        };
        let (seconds, step) = (random.random_range(3..=4), random.random_range(0..10));
        let buyer_cancels = async {
            if step == 0 {
                clients.insist(0, async |gateway| gateway.cancel(order).await).await;
            }
        };
        // It dies before it has extended the hold, or after.
        if step == 1
            || !tokio::join!(twice("extend", [0, 1].map(|_| json!({ "seconds": seconds }))), buyer_cancels).0
            || step == 2
        {
            return;
        }
        // The charge, which often outlasts the sale's own hold and sometimes the extension.
        tokio::time::sleep(Duration::from_millis(random.random_range(0..if step < 6 { 4_500 } else { 300 }))).await;
        let confirm = |reference: &str| json!({ "reference": reference });
        match step {
            3 => twice("release", [json!({}), json!({})]).await,
            // Two of its servers disagree.
            4 | 6 => {
                tokio::join!(
                    self.call(clients, 0, order, "confirm", confirm(reference)),
                    self.call(clients, 1, order, "release", json!({}))
                )
                .0
            }
            7 => twice("confirm", [confirm(reference), confirm("another")]).await,
            _ => twice("confirm", [confirm(reference), confirm(reference)]).await,
        };
    }

    /// Says whether the call was carried out.
    async fn call(&self, clients: &Clients, gateway: usize, order: &Value, call: &str, body: Value) -> bool {
        let (id, sent) = (text(&order["id"]).to_owned(), Utc::now());
        self.holds.borrow_mut().entry(id.clone()).or_default().asked_to_release |= call == "release";
        let answer = clients.insist(gateway, async |gateway| gateway.settle(order, call, body.clone()).await).await;
        let mut holds = self.holds.borrow_mut();
        // If Redis had lost the first hold, the answer is about the order that the key has.
        let notes = holds.entry(answer.body["id"].as_str().map_or(id.clone(), str::to_owned)).or_default();
        if answer.code() == "hold_ended"
            && !notes.asked_to_release
            && notes.promised.is_some_and(|end| Utc::now() < end)
        {
            self.broken_promises
                .borrow_mut()
                .push(format!("broke its promise: {id} had ended before {:?}", notes.promised));
        }
        match (answer.status, call) {
            (200, "extend") => {
                notes.promised =
                    notes.promised.max(Some(sent + chrono::TimeDelta::seconds(body["seconds"].as_i64().unwrap())))
            }
            (200, "confirm") => notes.sold_as.push(text(&body["reference"]).to_owned()),
            (200, _) => notes.told.push(text(&answer.body["status"]).to_owned()),
            _ => notes.told.extend(answer.body["order_status"].as_str().map(str::to_owned)),
        }
        answer.status == 200
    }

    /// Call it once every hold has ended.
    pub async fn violations(&self, world: &World) -> Vec<String> {
        let rows = sqlx::query_as(
            "SELECT id::text, status, reference, expires_at,
                    (SELECT min(at) FROM order_history h WHERE order_id = o.id AND h.status <> 'pending') AS ended_at
             FROM orders o WHERE item_id = (SELECT id FROM items WHERE sale_id = 'own')",
        );
        let rows: Vec<Row> = rows.fetch_all(&mut world.postgres().await).await.unwrap();
        let (mut holds, mut violations) = (self.holds.borrow_mut(), self.broken_promises.take());
        let sold = holds.values().filter(|notes| !notes.sold_as.is_empty()).count();
        if sold > STOCK || sold != rows.iter().filter(|row| row.status == "confirmed").count() {
            violations
                .push(format!("oversold: the shop was told that it has sold {sold} of {STOCK}, and the rows differ"));
        }
        for Row { id, status, reference, expires_at, ended_at } in rows {
            let notes = holds.entry(id.clone()).or_default();
            if notes.sold_as.iter().any(|sold_as| Some(sold_as) != reference.as_ref())
                || notes.told.iter().any(|told| *told != status)
            {
                violations.push(format!(
                    "resolved twice: {id} is {status}, and the shop was told {:?} {:?}",
                    notes.sold_as, notes.told
                ));
            }
            let ran_out_early = status == "expired" && expires_at < notes.promised;
            let ended_by_itself = (status == "expired" || status == "cancelled") && !notes.asked_to_release;
            if ran_out_early || ended_by_itself && ended_at < notes.promised {
                violations
                    .push(format!("broke its promise: {id} was {status} at {ended_at:?}, before {:?}", notes.promised));
            }
        }
        violations
    }

    /// How many holds the shop extended, how many it confirmed, and for how many it came too late.
    pub fn counts(&self) -> [usize; 3] {
        let count = |test: fn(&Notes) -> bool| self.holds.borrow().values().filter(|notes| test(notes)).count();
        [
            count(|notes| notes.promised.is_some()),
            count(|notes| !notes.sold_as.is_empty()),
            count(|notes| notes.told.iter().any(|told| told == "expired")),
        ]
    }
}
