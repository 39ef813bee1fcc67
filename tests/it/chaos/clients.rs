//! Buyers who retry, pay, decline, cancel and walk away, and an admin who restocks. They note what they were told.

use std::cell::{Cell, RefCell};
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
    pub sent: Instant,
    pub answered: Instant,
    pub answer: Answer,
}

#[derive(Clone)]
struct Wish {
    key: String,
    buyer: String,
    sku: &'static str,
    body: Value,
}

pub struct Clients {
    pub gateways: [Api; 2],
    pub told: RefCell<Vec<Told>>,
    /// The stock of `scarce`, going by the admin's answers.
    pub scarce_stock: Cell<i64>,
}

fn is_final(answer: &Answer) -> bool {
    !matches!(answer.status, 0 | 503)
}

impl Clients {
    pub async fn open_sale(gateways: [Api; 2]) -> Self {
        let items = ITEMS.map(|(sku, stock)| json!({ "sku": sku, "name": sku, "price": "19.99", "stock": stock, "limit_per_buyer": LIMIT }));
        let sale = json!({ "id": "s", "name": "S", "currency": "USD", "hold_seconds": 1, "items": items });
        let gateways = gateways.map(|gateway| gateway.impatient(Duration::from_secs(2)));
        let clients = Self { gateways, told: RefCell::default(), scarce_stock: ITEMS[0].1.into() };
        // On a busy machine even this can get a 503, and the retry then finds the sale there.
        let made = clients.insist(0, async |gateway| gateway.admin().post("/admin/sales", sale.clone()).await).await;
        assert!(matches!(made.status, 201 | 409), "{}", made.body);
        clients
    }

    /// Sends a request to each gateway in turn, as a correct client does, until it is answered for good.
    pub async fn insist(&self, mut turn: usize, request: impl AsyncFn(&Api) -> Answer) -> Answer {
        let ask = async || {
            turn += 1;
            Some(request(&self.gateways[turn % 2]).await).filter(is_final)
        };
        eventually("a gateway answers", ask).await
    }

    async fn buy_at(&self, gateway: &Api, wish: &Wish) -> Answer {
        let (buyer, sent) = (gateway.user(&wish.buyer).key(&wish.key).with("x-request-id", &wish.key), Instant::now());
        let answer = buyer.post(&format!("/sales/s/items/{}/buy", wish.sku), wish.body.clone()).await;
        self.told.borrow_mut().push(Told {
            key: wish.key.clone(),
            sent,
            answered: Instant::now(),
            answer: answer.clone(),
        });
        answer
    }

    pub async fn shop(&self, mut random: StdRng, lane: u64, healed: &Cell<bool>) {
        let mut won: Vec<Wish> = Vec::new();
        for round in (0..).take_while(|_| !healed.get()) {
            tokio::time::sleep(Duration::from_millis(random.random_range(20..150))).await;
            let turn = random.random_range(0..2);
            if let Some(old) = won.choose(&mut random).filter(|_| round % 4 == 0) {
                self.insist(turn, async |gateway| self.buy_at(gateway, old).await).await;
            }
            let method = *[Some(VISA), Some(VISA), Some(DECLINED), Some(THREE_D_SECURE), None, None]
                .choose(&mut random)
                .unwrap();
            let wish = Wish {
                key: format!("{lane}-{round}"),
                buyer: format!("buyer{}", random.random_range(0..BUYERS)),
                sku: ITEMS[usize::from(random.random_bool(0.3))].0,
                body: json!({ "quantity": random.random_range(1..=2), "payment_method": method }),
            };
            let (next, pause) = (random.random_range(0..3), Duration::from_millis(random.random_range(0..40)));
            let answer = self.insist(turn, async |gateway| self.buy_at(gateway, &wish).await).await;
            if answer.status < 300 {
                tokio::time::sleep(pause).await;
                let act = async |action, body: Value| {
                    self.insist(turn, async |gateway| {
                        gateway.with("x-request-id", &wish.key).act(&answer.body, action, body.clone()).await
                    })
                    .await
                };
                match next {
                    0 => drop(act("cancel", json!({})).await),
                    1 if method.is_none() => drop(act("pay", json!({ "payment_method": VISA })).await),
                    _ => {}
                }
                won.push(wish);
            }
        }
    }

    pub async fn restock(&self, mut random: StdRng, healed: &Cell<bool>) {
        for round in (0..).take_while(|_| !healed.get()) {
            tokio::time::sleep(Duration::from_millis(400)).await;
            let (delta, key) = (*[1, 1, 1, -1].choose(&mut random).unwrap(), format!("restock-{round}"));
            // The admin waits for each answer: one that was given up on could still be running when its retry is refused.
            let restock = async |gateway: &Api| {
                gateway
                    .impatient(PATIENCE)
                    .admin()
                    .key(&key)
                    .post("/admin/sales/s/items/scarce/restock", json!({ "delta": delta }))
                    .await
            };
            if self.insist(round, restock).await.status < 300 {
                self.scarce_stock.set(self.scarce_stock.get() + delta);
            }
        }
    }

    /// Returns once a new order has been confirmed through each gateway.
    pub async fn buy_through_both(&self, step: usize) {
        let through = async |(number, gateway): (usize, &Api)| {
            for attempt in 0.. {
                let key = format!("canary-{step}-{number}-{attempt}");
                let wish = Wish { buyer: key.clone(), key, sku: "plenty", body: json!({ "payment_method": VISA }) };
                let order = eventually("it sells", async || Some(self.buy_at(gateway, &wish).await).filter(is_final))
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
