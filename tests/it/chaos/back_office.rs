//! What happens to paid orders: admins refund them, here and in the provider's dashboard, and banks dispute them.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::clients::{Clients, Told};
use crate::harness::*;

/// Few, so that several things happen to each.
const ORDERS_IN_PLAY: usize = 12;

#[derive(Default)]
pub struct BackOffice {
    /// How many different refunds admins have asked the gateways for, by order.
    pub asked: RefCell<BTreeMap<String, usize>>,
    /// The orders to which something was done at the provider.
    touched: RefCell<Vec<String>>,
}

impl BackOffice {
    pub async fn work(
        &self,
        clients: &Clients,
        provider: Api,
        is_upgrade: bool,
        mut random: StdRng,
        healed: &Cell<bool>,
    ) {
        clients.change_catalog("PATCH", "/admin/sales/s", json!({ "payment_tries": 3 })).await.expect(200);
        for round in (0..).take_while(|_| !healed.get()) {
            tokio::time::sleep(Duration::from_millis(200)).await;
            let Some(id) = pick_order(clients, &mut random) else { continue };
            let path = format!("/admin/orders/{id}");
            let order = clients.insist(round, async |gateway| gateway.admin().get(&path).await).await.body;
            let Some(intent) = order["payment_intent"].as_str().filter(|_| order["status"] == "confirmed") else {
                continue;
            };

            let cents = random.random_range(1..900);
            let refund = async |body: Value| {
                // The id of a duplicate hold leads to the order that it duplicates, and that one gets the refund.
                *self.asked.borrow_mut().entry(text(&order["id"]).to_owned()).or_default() += 1;
                let (path, key) = (format!("{path}/refund"), format!("refund-{round}"));
                clients.insist(round, async |gateway| gateway.admin().key(&key).post(&path, body.clone()).await).await;
            };
            let control = async |path: String| provider.post(&format!("/_sandbox/{path}"), json!({})).await;
            let latest = |list: &str| order[list].as_array()?.last()?["id"].as_str();
            match random.random_range(0..12) {
                0 => refund(json!({})).await,
                1..5 => refund(json!({ "amount": format!("{}.{:02}", cents / 100, cents % 100) })).await,
                action => {
                    self.touched.borrow_mut().push(id.clone());
                    let in_dashboard = async |form| provider.send("POST", "/v1/refunds", form).await;
                    match (action, latest("refunds"), latest("disputes")) {
                        (_, _, Some(dispute)) => {
                            // The last release does not book what comes back of a lost dispute, if something was refunded.
                            let outcome = if is_upgrade { "win" } else { ["win", "lose"][action % 2] };
                            control(format!("disputes/{dispute}/{outcome}")).await
                        }
                        (5, ..) => in_dashboard(format!("payment_intent={intent}")).await,
                        (6, Some(refund), _) => control(format!("refunds/{refund}/fail")).await,
                        (6..10, ..) => in_dashboard(format!("payment_intent={intent}&amount={cents}")).await,
                        _ => control(format!("payment_intents/{intent}/dispute")).await,
                    };
                }
            }
        }
    }

    /// Does what the runbook says after webhooks have been lost for good.
    pub async fn sync(&self, clients: &Clients) {
        for id in self.touched.take() {
            let path = format!("/admin/orders/{id}/sync");
            clients.insist(0, async |gateway| gateway.admin().post(&path, json!({})).await).await.expect(202);
        }
    }
}

/// One of the latest orders for `plenty`, whose stock nobody counts.
fn pick_order(clients: &Clients, random: &mut StdRng) -> Option<String> {
    let told = clients.told.borrow();
    let is_in_play = |told: &&Told| told.answer.body["sku"] == "plenty" && !told.key.starts_with("canary");
    let orders: Vec<_> = told.iter().rev().filter(is_in_play).take(ORDERS_IN_PLAY).collect();
    orders.choose(random).map(|told| text(&told.answer.body["id"]).to_owned())
}
