//! Orders are paid whatever becomes of the payment stream.

use crate::harness::*;

async fn until_paid_once(world: &World, orders: usize) {
    world.until_rows("orders WHERE status = 'confirmed'", orders as i64).await;
    assert_eq!(world.provider_state().await["payment_intents"].as_array().unwrap().len(), orders);
}

#[tokio::test]
async fn orders_whose_stream_was_deleted_are_redriven_and_charged_once() {
    let (world, gateway) = World::selling(30, 1).await;
    world.provider(json!({ "hold": ["before", "create"] })).await;
    let _worker = world.worker(&[("PAYMENT_MAX_CONCURRENCY", "2")]);
    gateway.all_pay("a", 30, json!({})).await;
    world.until_rows("outbox WHERE done_at IS NULL", 0).await;
    world.nats().await.delete_stream(world.stream_name().await).await.unwrap();
    world.provider(json!({ "hold": null })).await;
    until_paid_once(&world, 30).await;
}

#[tokio::test]
async fn a_stream_that_takes_messages_and_cannot_deliver_them_is_replaced() {
    let (world, gateway) = World::selling(5, 1).await;
    let _worker = world.worker(&[]);
    until("the stream exists", async || world.queued().await.is_some()).await;
    // NATS goes on writing to the file that it has open, and looks for it by name to read.
    assert!(world.remove_stream_files().await);
    gateway.all_pay("a", 5, json!({})).await;
    until_paid_once(&world, 5).await;
}

#[tokio::test]
async fn a_stream_that_cannot_store_messages_is_replaced() {
    let (mut world, gateway) = World::selling(5, 1).await;
    let mut worker = world.worker(&[]);
    until("the stream exists", async || world.queued().await.is_some()).await;
    // After a restart NATS has no file open.
    tokio::join!(worker.stop(), world.servers.nats.process.stop());
    world.servers.nats.process.start().unwrap();
    until("NATS is back", async || doorbuster::local::process::is_listening(world.servers.nats.port).await).await;
    assert!(world.remove_stream_files().await);
    gateway.all_pay("a", 5, json!({})).await;
    worker.start().unwrap();
    until_paid_once(&world, 5).await;
}

#[tokio::test]
async fn a_stream_that_restarts_behind_its_consumers_is_replaced() {
    let (mut world, gateway) = World::selling(8, 1).await;
    let _worker = world.worker(&[]);
    gateway.all_pay("before", 5, json!({})).await;
    until_paid_once(&world, 5).await;
    until("all are acknowledged", async || world.queued().await == Some(0)).await;
    // It numbers its messages from 1 again, and the consumers wait for the sixth.
    world.servers.nats.process.stop().await;
    assert!(world.remove_stream_files().await);
    world.servers.nats.process.start().unwrap();
    gateway.all_pay("after", 3, json!({})).await;
    until_paid_once(&world, 8).await;
}

#[tokio::test]
async fn a_sound_stream_is_left_alone_however_long_its_orders_wait() {
    let (world, gateway) = World::selling(160, 1).await;
    gateway.all_pay("a", 160, json!({})).await;
    let worker = world.worker(&[("PAYMENT_RATE_PER_SECOND", "20")]);
    until_paid_once(&world, 160).await;
    assert!(!worker.log().contains("replacing the payment stream"));
}

#[tokio::test]
async fn orders_are_paid_although_the_queue_delivers_nothing() {
    let (world, gateway) = World::selling(3, 1).await;
    let _worker = world.worker(&[("QUEUE_SILENCE_SECONDS", "1")]);
    gateway.until_status(&gateway.pays("first", VISA).await, "confirmed").await;
    world.servers.nats.process.freeze();
    gateway.all_pay("a", 2, json!({})).await;
    until_paid_once(&world, 3).await;
}
