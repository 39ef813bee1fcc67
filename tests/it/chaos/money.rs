//! Holds the provider's books against the orders and the ledger, to the cent.

use std::collections::BTreeMap;

use crate::harness::*;

#[derive(sqlx::FromRow)]
struct Booked {
    id: String,
    status: String,
    amount: i64,
    paid_to_shop: bool,
    /// What the ledger says that the provider holds for it.
    held: i64,
}

/// What the provider has done for one order.
#[derive(Default)]
struct Moved {
    charges: Vec<i64>,
    refunded: i64,
    /// Refunds that the buyer's bank has returned.
    bounced: i64,
    charged_back: i64,
    refunds_by_us: usize,
}

fn moved_by_order(provider: &Value) -> BTreeMap<&str, Moved> {
    let all = |list: &str| provider[list].as_array().unwrap().iter();
    let cents = |object: &Value| object["amount"].as_i64().unwrap();
    let mut by_order = BTreeMap::<_, Moved>::new();
    for intent in all("payment_intents").filter(|intent| intent["status"] == "succeeded") {
        let moved = by_order.entry(text(&intent["metadata"]["order_id"])).or_default();
        let of_intent = |list| all(list).filter(|object| object["payment_intent"] == intent["id"]);
        let total = |list, statuses: &[&str]| {
            of_intent(list).filter(|object| statuses.contains(&text(&object["status"]))).map(cents).sum::<i64>()
        };
        moved.charges.push(cents(intent));
        moved.refunded += total("refunds", &["succeeded"]);
        moved.bounced += total("refunds", &["failed"]);
        moved.charged_back += -of_intent("disputes")
            .flat_map(|dispute| dispute["balance_transactions"].as_array().unwrap())
            .map(cents)
            .sum::<i64>();
        moved.refunds_by_us += of_intent("refunds").filter(|refund| refund["metadata"]["order_id"].is_string()).count();
    }
    by_order
}

/// `asked` is how many refunds admins asked for, by order.
pub async fn violations(world: &World, asked: &BTreeMap<String, usize>) -> Vec<String> {
    let booked = sqlx::query_as(
        "SELECT id::text, status, amount, reference IS NOT NULL AS paid_to_shop,
                (SELECT coalesce(sum(amount), 0)::bigint FROM ledger WHERE order_id = id AND account = 'provider') AS held
         FROM orders",
    );
    let booked: Vec<Booked> = booked.fetch_all(&mut world.postgres().await).await.unwrap();
    let provider = world.provider_state().await;
    let (mut by_order, mut violations) = (moved_by_order(&provider), Vec::new());
    for Booked { id, status, amount, paid_to_shop, held } in booked {
        let Moved { charges, refunded, bounced, charged_back, refunds_by_us } =
            by_order.remove(&*id).unwrap_or_default();
        let kept = charges.iter().sum::<i64>() - refunded;
        let (fits_status, may_refund) = match &*status {
            _ if paid_to_shop => (charges.is_empty(), 0),
            "confirmed" if amount == 0 => (charges.is_empty(), 0),
            "confirmed" => (charges == [amount] && kept > 0, asked.get(&id).copied().unwrap_or(0)),
            "refunded" => (charges == [amount] && kept <= bounced, asked.get(&id).copied().unwrap_or(0)),
            _ => (charges.len() <= 1 && kept == 0, 1),
        };
        if matches!(&*status, "pending" | "payment_in_progress") {
            violations.push(format!("{id} is still {status}"));
        } else if !fits_status {
            violations.push(format!("wrong money: {id} is {status}, with charges {charges:?} and {refunded} refunded"));
        } else if refunds_by_us > may_refund {
            violations.push(format!("refunded twice: {id} has {refunds_by_us} refunds for {may_refund} requests"));
        }
        if held != kept - charged_back {
            violations
                .push(format!("wrong ledger: it has {held} for {id}, and the provider holds {}", kept - charged_back));
        }
    }
    violations.extend(by_order.keys().map(|order| format!("wrong money: {order} was charged and does not exist")));
    violations
}

/// How many second cards paid, and how many refunds and disputes there were.
pub async fn dealt(world: &World) -> [i64; 4] {
    let kinds = [
        "orders WHERE declines > 0 AND received",
        "refunds WHERE generation IS NOT NULL",
        "refunds WHERE generation IS NULL",
        "disputes",
    ];
    join_all(kinds.map(|rows| world.rows(rows))).await.try_into().unwrap()
}
