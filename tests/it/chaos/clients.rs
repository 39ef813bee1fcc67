//! Buyers who retry, pay, try a second card, cancel and walk away, and an admin who restocks. They note what they were told.

use std::cell::{Cell, OnceCell, RefCell};
use std::time::{Duration, Instant};

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use crate::harness::*;

/// `scarce` is sold out most of the time, and `plenty` never.
pub const ITEMS: [(&str, i64); 2] = [("scarce", 6), ("plenty", 100_000)];
pub const LIMIT: i64 = 3;
const BUYERS: u32 = 150;

/// An answer to a buy request.
pub struct Told {
    /// Both the idempotency key and the request id, so that the stored order shows which key made it.
    pub key: String,
    pub gateway: usize,
    pub sent: Instant,
    pub answered: Instant,
    pub answer: Answer,
}

impl Told {
    /// A client gives up after two seconds, so it sees a rightful 408 only if it has stalled itself in the middle of its
    /// request. That counts as no answer. An earlier 408 is a wrong answer.
    pub fn was_not_served(&self) -> bool {
        const READ_TIMEOUT: Duration = Duration::from_secs(5);
        match self.answer.status {
            408 => self.answered - self.sent > READ_TIMEOUT,
            _ => !is_final(&self.answer),
        }
    }
}

#[derive(Clone)]
pub struct Purchase {
    pub key: String,
    pub buyer: String,
    pub sku: &'static str,
    pub body: Value,
}

pub struct Clients {
    pub gateways: [Api; 2],
    pub told: RefCell<Vec<Told>>,
    /// The stock of `scarce`, going by the admin's answers.
    pub scarce_stock: Cell<i64>,
    /// When a change first failed in a way that may have reached only one of the two stores.
    pub first_interrupted_change: OnceCell<Instant>,
}

pub fn is_final(answer: &Answer) -> bool {
    !matches!(answer.status, 0 | 408 | 503)
}

impl Clients {
    pub async fn open_sale(gateways: [Api; 2]) -> Self {
        let items = ITEMS.map(|(sku, stock)| json!({ "sku": sku, "name": sku, "price": "19.99", "stock": stock, "limit_per_buyer": LIMIT }));
        let sale = json!({ "id": "s", "name": "S", "currency": "USD", "hold_seconds": 1, "items": items });
        let gateways = gateways.map(|gateway| gateway.impatient(Duration::from_secs(2)));
        let clients = Self {
            gateways,
            told: RefCell::default(),
            scarce_stock: ITEMS[0].1.into(),
            first_interrupted_change: OnceCell::new(),
        };
        // On a busy machine even this can get a 503, and the retry then finds the sale there.
        let made = clients.change_catalog("POST", "/admin/sales", sale.clone()).await;
        assert!(matches!(made.status, 201 | 409), "{}", made.body);
        if made.status == 409 {
            clients.first_interrupted_change.get_or_init(Instant::now);
        }
        clients
    }

    /// Sends a request to each gateway in turn, as a correct client does, until it is answered for good.
    pub async fn insist(&self, mut gateway: usize, request: impl AsyncFn(&Api) -> Answer) -> Answer {
        let ask = async || {
            gateway += 1;
            Some(request(&self.gateways[gateway % 2]).await).filter(is_final)
        };
        eventually("a gateway answers", ask).await
    }

    /// Makes or edits a sale. Such changes run one at a time, so an admin who gave up on one and sent it again would
    /// only lengthen the queue.
    pub async fn change_catalog(&self, method: &str, path: &str, body: Value) -> Answer {
        self.insist(0, async |gateway| gateway.impatient(PATIENCE).admin().send(method, path, body.to_string()).await)
            .await
    }

    /// Makes a sale of one item whose holds last a second, and returns once both gateways can sell it without Postgres.
    pub async fn open_short_holds(&self, id: &str, item: Value) {
        let sale = json!({ "id": id, "name": id, "currency": "USD", "hold_seconds": 1, "items": [item] });
        if self.change_catalog("POST", "/admin/sales", sale).await.status != 201 {
            self.first_interrupted_change.get_or_init(Instant::now);
        }
        for gateway in &self.gateways {
            until("the gateway knows the sale", async || gateway.is_up(&format!("/sales/{id}")).await).await;
        }
    }

    /// Notes the answer that a buy has just got.
    pub fn note(&self, key: &str, gateway: &Api, sent: Instant, answer: &Answer) {
        let gateway = self.gateways.iter().position(|known| known.base == gateway.base).unwrap();
        let told = Told { key: key.to_owned(), gateway, sent, answered: Instant::now(), answer: answer.clone() };
        self.told.borrow_mut().push(told);
    }

    pub async fn buy_at(&self, gateway: &Api, purchase: &Purchase) -> Answer {
        let (buyer, sent) =
            (gateway.user(&purchase.buyer).key(&purchase.key).with("x-request-id", &purchase.key), Instant::now());
        let answer = buyer.post(&format!("/sales/s/items/{}/buy", purchase.sku), purchase.body.clone()).await;
        self.note(&purchase.key, gateway, sent, &answer);
        answer
    }

    pub async fn shop(&self, mut random: StdRng, lane: u64, healed: &Cell<bool>) {
        let mut won: Vec<Purchase> = Vec::new();
        for round in (0..).take_while(|_| !healed.get()) {
            tokio::time::sleep(Duration::from_millis(random.random_range(20..150))).await;
            let first = random.random_range(0..2);
            if let Some(old) = won.choose(&mut random).filter(|_| round % 4 == 0) {
                self.insist(first, async |gateway| self.buy_at(gateway, old).await).await;
            }
            let method = *[Some(VISA), Some(VISA), Some(DECLINED), Some(THREE_D_SECURE), None, None]
                .choose(&mut random)
                .unwrap();
            let mut purchase = Purchase {
                key: format!("{lane}-{round}"),
                buyer: format!("buyer{}", random.random_range(0..BUYERS)),
                sku: ITEMS[usize::from(random.random_bool(0.3))].0,
                body: json!({ "quantity": random.random_range(1..=2), "payment_method": method }),
            };
            if round % 2 == 0 {
                purchase.body["expected_price"] = json!("19.99");
                purchase.body["shipping"] = json!({ "name": purchase.buyer, "address": { "line1": purchase.key } });
            }
            let (next, pause) = (random.random_range(0..3), Duration::from_millis(random.random_range(0..40)));
            let answer = self.insist(first, async |gateway| self.buy_at(gateway, &purchase).await).await;
            if answer.status < 300 {
                tokio::time::sleep(pause).await;
                let act = async |action, body: Value| {
                    self.insist(first, async |gateway| {
                        gateway.with("x-request-id", &purchase.key).act(&answer.body, action, body.clone()).await
                    })
                    .await
                };
                match next {
                    0 => drop(act("cancel", json!({})).await),
                    1 if method.is_none() => drop(act("pay", json!({ "payment_method": VISA })).await),
                    _ if method == Some(DECLINED) && self.is_soon_given_another_try(first, &answer.body).await => {
                        drop(act("pay", json!({ "payment_method": VISA })).await);
                    }
                    _ => {}
                }
                won.push(purchase);
            }
        }
    }

    async fn is_soon_given_another_try(&self, gateway: usize, order: &Value) -> bool {
        for _ in 0..8 {
            tokio::time::sleep(Duration::from_millis(100)).await;
            if self.gateways[gateway].order(order).await["last_payment_error"].is_object() {
                return true;
            }
        }
        false
    }

    pub async fn restock(&self, mut random: StdRng, healed: &Cell<bool>) {
        for round in (0..).take_while(|_| !healed.get()) {
            tokio::time::sleep(Duration::from_millis(400)).await;
            let (delta, key) = (*[1, 1, 1, -1].choose(&mut random).unwrap(), format!("restock-{round}"));
            if self.restock_once("scarce", json!({ "delta": delta }), &key, round).await {
                self.scarce_stock.set(self.scarce_stock.get() + delta);
            }
        }
    }

    /// Says whether the stock has changed.
    pub async fn restock_once(&self, sku: &str, body: Value, key: &str, first_gateway: usize) -> bool {
        // The admin waits for each answer: one that was given up on could still be running when its retry is refused.
        let restock = async |gateway: &Api| {
            let (admin, sent) = (gateway.impatient(PATIENCE).admin().key(key), Instant::now());
            let answer = admin.post(&format!("/admin/sales/s/items/{sku}/restock"), body.clone()).await;
            // Removed units leave Redis before Postgres commits.
            if body["delta"].as_i64() < Some(0) && !is_final(&answer) {
                self.first_interrupted_change.get_or_init(|| sent);
            }
            answer
        };
        self.insist(first_gateway, restock).await.status < 300
    }

    /// Returns once a new order has been confirmed through each gateway.
    pub async fn buy_through_both(&self, name: &str) {
        let through = async |(number, gateway): (usize, &Api)| {
            for attempt in 0.. {
                let key = format!("canary-{name}-{number}-{attempt}");
                let purchase =
                    Purchase { buyer: key.clone(), key, sku: "plenty", body: json!({ "payment_method": VISA }) };
                let order =
                    eventually("it sells", async || Some(self.buy_at(gateway, &purchase).await).filter(is_final))
                        .await
                        .body;
                let is_open = |now: &Value| {
                    now["retryable"] == true
                        || now.is_null()
                        || ["reserved", "pending", "payment_in_progress"].iter().any(|open| now["status"] == *open)
                };
                if eventually("it is settled", async || Some(gateway.order(&order).await).filter(|now| !is_open(now)))
                    .await["status"]
                    == "confirmed"
                {
                    return;
                }
                assert!(attempt < 5, "orders keep failing after everything was healed");
            }
        };
        join_all(self.gateways.iter().enumerate().map(through)).await;
    }
}
