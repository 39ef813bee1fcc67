//! A sale's time zone, and restocks that are set for a time.

use super::{activity, names_field};
use crate::harness::*;
use crate::line::auto_order::{give_turns, held};
use crate::line::drawn_with;

async fn restock_at(gateway: &Api, variant: &str, delta: i64, at: chrono::DateTime<chrono::Utc>) -> Answer {
    gateway
        .admin()
        .post("/admin/sales/s/items/x/restock", json!({ "variant": variant, "delta": delta, "at": at }))
        .await
}

#[tokio::test]
async fn a_copy_across_a_change_of_the_clocks_keeps_its_hours() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let times = json!({ "starts_at": "2099-03-21T10:00:00+01:00", "ends_at": "2099-03-23T18:00:00+01:00", "time_zone": "europe/berlin" });
    assert_eq!(gateway.create_sale(1, 1, times).await["time_zone"], "Europe/Berlin");
    let copy = json!({ "id": "next", "starts_at": "2099-03-28T10:00:00+01:00" });
    let copy = gateway.admin().post("/admin/sales/s/copy", copy).await.expect(201);
    assert_eq!([&copy["ends_at"], &copy["time_zone"]], ["2099-03-30T16:00:00Z", "Europe/Berlin"]);
    names_field(gateway.admin().patch("/admin/sales/s", json!({ "time_zone": "Europe/Bonn" })).await, "time_zone");
}

#[tokio::test]
async fn a_second_wave_is_announced_happens_once_and_can_be_withdrawn() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sizes(&[("S", 0), ("M", 0)], json!({}), json!({ "ends_at": from_now(7_200.0) })).await;
    let (soon, later) = (from_now(600.0), from_now(3_600.0));
    for (size, at) in [("S", soon), ("S", soon), ("M", later)] {
        restock_at(&gateway, size, 2, at).await.expect(200);
    }
    names_field(restock_at(&gateway, "S", 2, from_now(-1.0)).await, "at");
    names_field(restock_at(&gateway, "S", 2, from_now(9_000.0)).await, "at");
    names_field(restock_at(&gateway, "S", -2, soon).await, "delta");
    names_field(restock_at(&gateway, "XXL", 2, soon).await, "variant");
    let to_come = gateway.admin().get("/admin/sales/s").await.expect(200)["scheduled_restocks"].take();
    assert_eq!(to_come.as_array().unwrap().len(), 2);
    let shown = async || gateway.get("/sales/s").await.body["items"][0].take();
    let item = eventually("shoppers see it", async || {
        Some(shown().await).filter(|item| item["variants"][1]["more_at"].is_string())
    })
    .await;
    assert_eq!([&item["more_at"], &item["variants"][1]["more_at"]], [&to_come[0]["at"], &to_come[1]["at"]]);
    gateway.user("ann").buy_size("S").await.refused(409, "sold_out");

    let withdraw = format!("sales withdraw-restock s x {}", to_come[1]["id"]);
    assert!(world.cli(&gateway, &withdraw).await.ok);
    world.cli(&gateway, &withdraw).await.fails_saying("no such restock is to come");
    let _workers = [world.worker(&[]), world.worker(&[])];
    world.execute("UPDATE scheduled_restocks SET at = now()").await;
    gateway.until_counts([2, 0, 2]).await;
    until("it is on sale", async || gateway.user("ann").buy_size("S").await.status == 201).await;
    until("nothing more is announced", async || shown().await.get("more_at").is_none()).await;
    assert_eq!(gateway.counts().await, [2, 1, 1]);
    assert!(activity(&gateway, "sale=s").await.last().unwrap().starts_with("DELETE /admin/sales/s/items/x/restock/"));
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn nobody_is_told_that_they_lost_a_raffle_while_a_second_wave_is_to_come() {
    let (world, shop) = (World::new().await, Mock::start(200, "").await);
    let gateway = world.gateway(&[]).await;
    gateway.create_sizes(&[("S", 1), ("M", 1)], json!({}), held()).await;
    restock_at(&gateway, "S", 1, from_now(7_200.0)).await.expect(200);
    drawn_with(&gateway, 4, |ticket| json!({ "variant": (["S", "M"][ticket % 2]), "payment_method": VISA })).await;
    give_turns(&gateway).await;
    let _worker = world.notifying_worker(&shop);
    shop.until_events("order.confirmed", 2).await;
    assert_eq!(shop.until_events("line.lost", 1).await[0]["variant"], "M");
    world.execute("UPDATE scheduled_restocks SET at = now()").await;
    shop.until_events("order.confirmed", 3).await;
    assert_eq!(world.rows("standing_orders WHERE told_lost").await, 1);
}
