//! A presale for families: guests redeem codes on both gateways at once, and buy adults' and children's tickets in one order.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::checker::{LIVE, settle};
use super::clients::{Clients, LIMIT};
use crate::harness::*;

const BUY: &str = "/sales/fest/items/pass/buy";
const STOCKS: [(&str, i64); 2] = [("adult", 9), ("child", 6)];
const CODES: usize = 200;
const USES: usize = 2;
const ORDERS: &str = "orders o JOIN items i ON i.id = item_id AND sale_id = 'fest'";

/// For each code, the guests who were told that it let them in.
pub struct Festival(Vec<BTreeSet<usize>>);

impl Festival {
    pub async fn sell(clients: &Clients, seed: u64, healed: &Cell<bool>) -> Self {
        let variants = STOCKS.map(|(sku, stock)| json!({ "sku": sku, "stock": stock, "price": if sku == "adult" { "80.00" } else { "30.00" } }));
        let pass =
            json!({ "sku": "pass", "name": "Pass", "price": "80.00", "limit_per_buyer": LIMIT, "variants": variants });
        let sale = json!({ "id": "fest", "name": "F", "currency": "USD", "hold_seconds": 1, "items": [pass], "access": "fans", "guests": true, "mixed_orders": true });
        if clients.change_catalog("POST", "/admin/sales", sale).await.status != 201 {
            clients.first_interrupted_change.get_or_init(Instant::now);
        }
        let codes = Vec::from_iter((0..CODES).map(|number| format!("CODE-{number}")));
        clients.change_catalog("POST", "/admin/sales/fest/codes", json!({ "codes": codes, "uses": USES })).await;
        for gateway in &clients.gateways {
            until("the gateway knows the sale", async || invited(gateway, "scout").is_up("/sales/fest").await).await;
        }

        let (mut random, mut let_in) = (StdRng::seed_from_u64(seed), Vec::new());
        for (round, code) in codes.iter().enumerate().take_while(|_| !healed.get()) {
            // One more than the code is for.
            let families = (0..=USES).map(|number| {
                (
                    number,
                    random.random_range(1..=2),
                    *[Some(VISA), Some(DECLINED), None, None, None].choose(&mut random).unwrap(),
                )
            });
            let come = async |(number, adults, method): (usize, i64, Option<&str>)| {
                let token = enter(clients, round * 10 + number, code).await?;
                let lines = json!([{ "variant": "adult", "quantity": adults }, { "variant": "child", "quantity": LIMIT - adults }]);
                let (key, body) =
                    (format!("family-{round}-{number}"), json!({ "lines": lines, "payment_method": method }));
                let buy = async |gateway: &Api| {
                    let sent = Instant::now();
                    let answer =
                        gateway.bearer(&token).key(&key).with("x-request-id", &key).post(BUY, body.clone()).await;
                    clients.note(&key, gateway, sent, &answer);
                    answer
                };
                if clients.insist(number, buy).await.status == 201 {
                    clients.insist(number + 1, buy).await;
                }
                Some(number)
            };
            let_in.push(join_all(Vec::from_iter(families).into_iter().map(come)).await.into_iter().flatten().collect());
            tokio::time::sleep(Duration::from_millis(400)).await;
        }
        Self(let_in)
    }

    pub async fn violations(&self, world: &World, clients: &Clients) -> Vec<String> {
        let lines = |sum: &str| format!("(SELECT sum({sum}) FROM order_lines l WHERE order_id = o.id)");
        let (units, amount) = (lines("l.quantity"), lines("l.quantity * l.price"));
        let mut violations = world
            .violations(vec![
                (
                    format!(
                        "{ORDERS} WHERE (o.quantity, o.amount) IS DISTINCT FROM ({units}::integer, {amount}::bigint)"
                    ),
                    "mixed orders are not the sum of their lines",
                ),
                (
                    format!("{ORDERS} WHERE buyer NOT IN (SELECT buyer FROM code_uses)"),
                    "orders are of someone who has used no code",
                ),
                (
                    format!("(SELECT FROM code_uses GROUP BY list, key HAVING count(*) > {USES}) overused"),
                    "codes were used too often",
                ),
            ])
            .await;
        let wrong = self.0.iter().enumerate().filter(|(_, let_in)| let_in.len() != USES);
        violations
            .extend(wrong.map(|(code, let_in)| format!("the code {code} is for {USES} and let in {}", let_in.len())));
        violations.extend((world.rows(ORDERS).await == 0).then(|| "no family got an order".into()));
        violations.extend(free_units_sell(world, clients).await);
        violations
    }
}

fn invited(gateway: &Api, buyer: &str) -> Api {
    gateway.bearer(&sign(json!({ "sub": buyer, "access": "fans" })))
}

/// Makes a guest with a challenge of one gateway on the other, and redeems `code` for them. Returns their token if it lets them in.
async fn enter(clients: &Clients, guest: usize, code: &str) -> Option<String> {
    let address = format!("10.1.{}.{}", guest / 250, guest % 250);
    let post = async |first, token: Option<&str>, path: &str, body: Value| {
        let send = async |gateway: &Api| {
            token.map_or(gateway.clone(), |token| gateway.bearer(token)).from(&address).post(path, body.clone()).await
        };
        clients.insist(first, send).await
    };
    let challenge =
        clients.insist(guest, async |gateway| gateway.from(&address).get("/auth/challenge").await).await.expect(200);
    let solution = doorbuster::loadtest::guests::solve(serde_json::from_value(challenge).unwrap()).unwrap();
    let own = post(guest + 1, None, "/auth/guest", json!({ "altcha": solution })).await.expect(200);
    let redeemed = post(guest, own["access_token"].as_str(), "/sales/fest/redeem", json!({ "code": code })).await;
    assert!(redeemed.status == 200 || redeemed.code() == "invalid_code", "{}", redeemed.body);
    redeemed.body["access_token"].as_str().map(str::to_owned)
}

/// Buys each kind until it is sold out. Exactly its stock must be held then.
async fn free_units_sell(world: &World, clients: &Clients) -> Vec<String> {
    clients.change_catalog("PATCH", "/admin/sales/fest", json!({ "hold_seconds": 3_600 })).await.expect(200);
    let (began, mut violations) = (Instant::now(), Vec::new());
    for (kind, stock) in STOCKS {
        let units = format!(
            "{ORDERS} LEFT JOIN order_lines l ON order_id = o.id JOIN variants v ON (v.item_id, v.id) = (i.id, coalesce(l.variant, o.variant)),
             generate_series(1, coalesce(l.quantity, o.quantity)) WHERE v.sku = '{kind}' AND {LIVE}"
        );
        for number in 0.. {
            let buy = async |gateway: &Api| {
                invited(gateway, &format!("{kind}{number}")).key("k").post(BUY, json!({ "variant": kind })).await
            };
            let (was_sold, held) = (clients.insist(number, buy).await.status < 300, world.rows(&units).await);
            if !was_sold && held >= stock || began.elapsed() > settle() {
                violations.extend(
                    (held != stock)
                        .then(|| format!("wrong stock: sold out with {held} of {stock} {kind} tickets held")),
                );
                break;
            }
            tokio::time::sleep(Duration::from_millis(if was_sold { 0 } else { 200 })).await;
        }
    }
    violations
}
