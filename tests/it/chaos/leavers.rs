//! People who give up their turn on one gateway, by withdrawing or by changing their size, and buy on the other.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};

use super::clients::Clients;
use super::faults::{Fault, Fleet};
use crate::harness::*;

const LINE: &str = "/sales/leavers/items/x/line";
/// A gateway that has not heard from Postgres for this long sells to the turns that it knows.
const TRUSTS_ITS_REPLICA_AFTER: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Leavers {
    /// Those who won although they had been told that their turn was gone: when, and how long the buy took.
    won_afterwards: RefCell<Vec<(String, DateTime<Utc>, Duration)>>,
}

impl Leavers {
    pub async fn come_and_go(&self, clients: &Clients, healed: &Cell<bool>) {
        let variants = json!([{ "sku": "S", "stock": 1_000 }, { "sku": "M", "stock": 0 }]);
        let item = json!({ "sku": "x", "name": "X", "price": "0", "variants": variants });
        let sale =
            json!({ "id": "leavers", "name": "L", "currency": "USD", "line": { "turn_seconds": 30 }, "items": [item] });
        clients.change_catalog("POST", "/admin/sales", sale).await;
        for number in (0..).take_while(|_| !healed.get()) {
            let buyer = format!("leaver{number}");
            let as_buyer = |gateway: &Api| gateway.user(&buyer).key("k").with("x-request-id", &buyer);
            let choose = async |gateway: &Api, size| as_buyer(gateway).post(LINE, json!({ "variant": size })).await;
            clients.insist(number, async |gateway| choose(gateway, "S").await).await;
            // `insist` begins with the other one.
            let seller = as_buyer(&clients.gateways[number % 2]);
            while !healed.get() && seller.get(LINE).await.body["state"] == "waiting" {
                tokio::time::sleep(Duration::from_millis(300)).await;
            }
            let give_up = clients.insist(number, async |gateway| match number / 2 % 2 {
                0 => as_buyer(gateway).delete(LINE).await,
                _ => choose(gateway, "M").await,
            });
            let buy = seller.post("/sales/leavers/items/x/buy", json!({ "variant": "S" }));
            if number % 3 == 0 {
                // Either may win, and the checker requires that the records agree.
                tokio::join!(give_up, buy);
            } else if give_up.await.status == 200 {
                let (at, sent) = (Utc::now(), Instant::now());
                if matches!(buy.await.status, 200..300) {
                    self.won_afterwards.borrow_mut().push((buyer.clone(), at, sent.elapsed()));
                }
            }
            tokio::time::sleep(Duration::from_millis(300)).await;
        }
    }

    /// Only a gateway that cannot read the line may sell to a turn that is gone.
    pub fn violations(&self, fleet: &Fleet) -> Vec<String> {
        let cut_off_before = |at: DateTime<Utc>| {
            let mut of_postgres = fleet
                .history
                .iter()
                .filter(|(fault, ..)| fault.to_string().contains("Postgres") || *fault == Fault::CutConnections);
            // Dead connections are given up after 15 seconds, one after another.
            of_postgres.any(|(_, dealt, healed)| {
                *dealt <= at + Duration::from_secs(2)
                    && healed.is_none_or(|healed| at < healed + Duration::from_secs(30))
            })
        };
        let won = self.won_afterwards.borrow();
        let unexcused = won.iter().filter(|(_, at, took)| *took < TRUSTS_ITS_REPLICA_AFTER && !cut_off_before(*at));
        unexcused.map(|(buyer, ..)| format!("{buyer} had given up their turn, and then bought")).collect()
    }
}
