//! A site behind a room. Some visitors stay active on it throughout, and others wait, go in and leave.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use super::clients::Clients;
use crate::harness::*;

const RESIDENTS: usize = 3;
const MAX_VISITORS: usize = RESIDENTS + 2;
const IDLE_SECONDS: u64 = 3;
/// More than the time between a resident's requests, if one gateway hangs.
const PATIENCE_FOR_CHECKS: Duration = Duration::from_millis(700);

/// Returns the violations.
pub async fn visit(clients: &Clients, healed: &Cell<bool>) -> Vec<String> {
    let room = json!({ "id": "shop", "name": "S", "hosts": ["shop.example"], "max_visitors": MAX_VISITORS, "idle_seconds": IDLE_SECONDS });
    clients.change_catalog("POST", "/admin/rooms", room).await;
    for gateway in &clients.gateways {
        until("the gateway knows the room", async || gateway.is_up("/.doorbuster/rooms/shop/draw").await).await;
    }
    let violations = RefCell::new(Vec::new());
    let reside = async |number| {
        let resident = Visitor::new(number);
        get_in(clients, &resident, &violations).await;
        let mut served_at = None;
        for round in (0..).take_while(|_| !healed.get()) {
            let sent = std::time::Instant::now();
            match resident.asks_for(&clients.gateways[round % 2].impatient(PATIENCE_FOR_CHECKS), "/").await.status {
                200 => served_at = Some(sent),
                0 => {}
                // Their pass has rightly ended if no gateway has answered them for as long as it lasts.
                401 if served_at.is_none_or(|at| at.elapsed().as_secs() >= IDLE_SECONDS) => {
                    get_in(clients, &resident, &violations).await
                }
                status => violations.borrow_mut().push(format!("an active visitor was sent back with {status}")),
            }
            tokio::time::sleep(Duration::from_millis(150)).await;
        }
    };
    let come_and_go = async |lane: usize| {
        for round in (1..).take_while(|_| !healed.get()) {
            get_in(clients, &Visitor::new(round * 10 + lane), &violations).await;
        }
    };
    let passing = async {
        tokio::time::sleep(Duration::from_millis(500)).await;
        join_all((0..3).map(come_and_go)).await
    };
    tokio::join!(join_all((0..RESIDENTS).map(reside)), passing);

    // No place has leaked, and the limit is exact again.
    let gateway = clients.gateways[0].retrying();
    until("the site is empty", async || gateway.room_counts().await == json!([0, 0])).await;
    let last = Vec::from_iter((5_000..5_020).map(Visitor::new));
    tokio::time::sleep(Duration::from_millis(200)).await;
    let got_in =
        join_all(last.iter().map(|visitor| visitor.gets_in(&gateway))).await.into_iter().filter(|&is_in| is_in).count();
    violations
        .borrow_mut()
        .extend((got_in != MAX_VISITORS).then(|| format!("an empty site for {MAX_VISITORS} let in {got_in}")));
    violations.into_inner()
}

/// Does what the waiting page does, on both gateways in turn. Nobody may lose their place before they have been told to go in.
async fn get_in(clients: &Clients, visitor: &Visitor, violations: &RefCell<Vec<String>>) {
    let (mut round, mut ticket, mut has_lost_an_answer) = (0, None, false);
    until("a visitor is let in", async || {
        tokio::time::sleep(Duration::from_millis(200)).await;
        round += 1;
        let gateway = &clients.gateways[round % 2];
        let place = visitor.polls(gateway).await;
        // That answer may have had their pass, which has ended since.
        has_lost_an_answer |= place.status == 0;
        if place.body["state"] == "no_place" {
            violations.borrow_mut().extend(
                ticket
                    .filter(|_| !has_lost_an_answer)
                    .map(|ticket| format!("the ticket {ticket} lost its place in the room")),
            );
            ticket = visitor.joins(gateway).await.body["ticket"].as_u64();
        }
        place.body["state"] == "in"
    })
    .await;
}
