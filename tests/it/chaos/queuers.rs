//! People in a line, who join, poll, change their size, push in, buy in their turn and leave.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::clients::{Clients, is_final};
use crate::harness::*;

const LINE: &str = "/sales/queue/items/x/line";
const DRAWN: usize = 8;

/// Returns what went wrong with anyone's place.
pub async fn queue(clients: &Clients, has_sizes: bool, healed: &Cell<bool>) -> Vec<String> {
    let mut item = json!({ "sku": "x", "name": "X", "price": "19.99", "stock": 2 });
    if has_sizes {
        item["variants"] = json!([{ "sku": "S", "stock": 1 }, { "sku": "M", "stock": 2 }]);
    }
    // A payment that ends as a dead letter keeps its units until its hold ends, which must be before the checker looks.
    let sale = json!({
        "id": "queue", "name": "Q", "currency": "USD", "starts_at": from_now(2.0), "hold_seconds": 1,
        "line": { "turn_seconds": 2 }, "items": [item],
    });
    clients.change_catalog("POST", "/admin/sales", sale.clone()).await;

    let (mut places, mut violations) = (BTreeMap::new(), Vec::new());
    let mut round = 0;
    // A last round after the healing shows that every place is still there.
    let mut last_round = false;
    while !std::mem::replace(&mut last_round, healed.get()) {
        for number in 0..DRAWN + round.min(8) {
            let buyer = format!("queuer{number}");
            // Every third buys nothing, so their size can change without racing an order of theirs.
            let changes_size = has_sizes && number % 3 == 2;
            let size = has_sizes.then(|| ["S", "M"][(number + if changes_size { round / 3 } else { 0 }) % 2]);
            let joining = size.map(|size| json!({ "variant": size }).to_string()).unwrap_or_default();
            let (method, body) =
                if places.contains_key(&buyer) && !changes_size { ("GET", "") } else { ("POST", &*joining) };
            let ask = async |gateway: &Api| gateway.user(&buyer).send(method, LINE, body.to_owned()).await;
            let status = clients.insist(round + number, ask).await.body;
            if changes_size && status["code"] == "invalid_state" {
                continue;
            }
            let rank = status[if has_sizes { "rank" } else { "position" }].as_u64();
            let (ticket, position) = places.entry(buyer.clone()).or_insert((status["ticket"].as_u64(), None));
            if ticket.is_none()
                || *ticket != status["ticket"].as_u64()
                || position.zip(rank).is_some_and(|(was, is)| was != is)
            {
                violations.push(format!("{buyer} had ticket {ticket:?} at {position:?}, and was then told {status}"));
            }
            *position = position.or(rank);
            // Every third lets their turn lapse, and the first keeps pushing in.
            if status["state"] == "admitted" && number % 3 != 2 || number == 0 {
                let mut body = json!({ "payment_method": if number < 6 { DECLINED } else { VISA } });
                size.into_iter().for_each(|size| body["variant"] = json!(size));
                let buy = async |gateway: &Api| {
                    let (api, sent) = (gateway.user(&buyer).key("k").with("x-request-id", &buyer), Instant::now());
                    let answer = api.post("/sales/queue/items/x/buy", body.clone()).await;
                    // Whose turn it is, only Postgres knows. So a 503 here is not held against promise 6.
                    if is_final(&answer) && answer.code() != "not_admitted" {
                        clients.note(&buyer, gateway, sent, &answer);
                    }
                    answer
                };
                clients.insist(round, buy).await;
            }
        }
        round += 1;
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
    if places.values().map(|(ticket, _)| ticket).collect::<BTreeSet<_>>().len() != places.len() {
        violations.push(format!("two people share a ticket: {places:?}"));
    }
    violations
}
