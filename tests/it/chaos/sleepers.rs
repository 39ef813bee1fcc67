//! A members' raffle with a beacon, whose entrants leave their order and never poll. Some share a card, and one withdraws.

use super::checker::{LIVE, settle};
use super::clients::Clients;
use crate::harness::*;

const LINE: &str = "/sales/raffle/items/x/line";
const ENTRANTS: usize = 12;
/// The first of them share a card, and want a size that has a unit for each.
const SCALPERS_ACCOUNTS: usize = 3;
const LEAVER: usize = 4;
const OURS: &str = "item_id = (SELECT id FROM items WHERE sale_id = 'raffle')";

/// Sets the raffle going. Its turns come slowly, and so meet many faults. With `sets_up_cards`, some have theirs set up.
pub async fn enter(clients: &Clients, database: &str, sets_up_cards: bool) {
    let variants = json!([{ "sku": "S", "stock": 2 * SCALPERS_ACCOUNTS }, { "sku": "M", "stock": 3 }]);
    // With a limit of two, nothing but its key keeps a turn from ordering twice.
    let item = json!({ "sku": "x", "name": "X", "price": "19.99", "limit_per_buyer": 2, "variants": variants });
    let sale = json!({
        "id": "raffle", "name": "R", "currency": "USD", "starts_at": from_now(3_600.0), "hold_seconds": 1, "access": "members",
        "one_per_card": true, "line": { "auto_order": true, "beacon": true, "admit_per_second": 1 }, "items": [item],
    });
    clients.change_catalog("POST", "/admin/sales", sale).await;
    let member = |number: usize, gateway: &Api| {
        let buyer = format!("sleeper{number}");
        gateway.bearer(&sign(json!({ "sub": buyer, "access": "members" }))).with("x-request-id", &buyer)
    };
    let enter = async |number: usize| {
        let (size, card) = match number {
            ..SCALPERS_ACCOUNTS => ("S", format!("pm_card_visa_scalper_{number}")),
            _ if number.is_multiple_of(3) => ("M", DECLINED.into()),
            _ => ("M", format!("pm_card_visa_{number}")),
        };
        let mut order = json!({ "variant": size, "payment_method": card });
        if sets_up_cards && number % 3 == 2 {
            let card = json!({ "payment_method": card });
            let set_up = async |gateway: &Api| {
                member(number, gateway).key("k").post(&format!("{LINE}/cards"), card.clone()).await
            };
            order = json!({ "variant": size, "setup_intent": clients.insist(number, set_up).await.expect(200)["setup_intent"] });
        }
        clients
            .insist(number, async |gateway| member(number, gateway).post(LINE, order.clone()).await)
            .await
            .expect(200);
    };
    join_all((0..ENTRANTS).map(enter)).await;
    clients.insist(0, async |gateway| member(LEAVER, gateway).delete(LINE).await).await.expect(200);
    clients.change_catalog("PATCH", "/admin/sales/raffle", json!({ "starts_at": from_now(0.0) })).await;
    backdate_to_round(database, "raffle", RECORDED_ROUNDS[0].0).await;
}

/// Lets the raffle finish, and returns what is wrong with it.
pub async fn violations(world: &World, clients: &Clients) -> Vec<String> {
    let unserved = format!(
        "line_entries e JOIN variants v USING (item_id) LEFT JOIN line_turns t USING (item_id, ticket)
         WHERE {OURS} AND v.id = e.variant AND t.outcome IS NULL
           AND v.stock > (SELECT count(*) FROM orders WHERE {OURS} AND variant = v.id AND status = 'confirmed')"
    );
    let unpaid = format!("orders WHERE {OURS} AND {LIVE} AND status <> 'confirmed'");
    let began = std::time::Instant::now();
    let mut violations = Vec::new();
    while world.rows(&unserved).await + world.rows(&unpaid).await > 0 {
        if began.elapsed() > settle() {
            violations.push("the raffle stalled with units left and people waiting".to_owned());
            break;
        }
        tokio::time::sleep(std::time::Duration::from_millis(250)).await;
    }
    let orders = format!("orders WHERE {OURS} AND status <> 'rejected'");
    for (wrong, what) in [
        (format!("(SELECT FROM {orders} GROUP BY buyer HAVING count(*) > 1) twice"), "a turn ordered twice"),
        (
            format!("{orders} AND decline_reason = 'payment_refused'"),
            "the provider's refusal of the shop cost a winner their order",
        ),
        (format!("{orders} AND buyer = 'sleeper{LEAVER}'"), "someone who withdrew has an order"),
        (
            format!(
                "(SELECT FROM {orders} AND status = 'confirmed' AND payment_method LIKE '%scalper%' OFFSET 1) more"
            ),
            "one card paid for two buyers",
        ),
        (
            format!(
                "line_turns t WHERE {OURS} AND buyer <> 'sleeper{LEAVER}' AND NOT EXISTS (SELECT FROM {orders} AND buyer = t.buyer) AND outcome IS NOT NULL"
            ),
            "a sleeper lost their turn",
        ),
    ] {
        violations.extend((world.rows(&wrong).await > 0).then(|| what.to_owned()));
    }
    let result =
        clients.insist(0, async |gateway| gateway.admin().get("/sales/raffle/items/x/draw/result").await).await.body;
    let verdict = world.verify_draw(&result, &[]).await;
    if !verdict.ok || !verdict.err.is_empty() {
        violations.push(format!("the raffle's result does not verify: {}", verdict.err));
    }
    violations
}
