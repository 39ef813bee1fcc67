//! Redis loses or garbles an item's state.

use crate::harness::*;

/// Sells 3, lets `snapshot` look at Redis, sells 3 more, and lets `damage` loose. Exactly 4 more must sell.
async fn survives(snapshot: impl AsyncFnOnce(&mut World), damage: impl AsyncFnOnce(&mut World)) {
    let (mut world, gateway) = World::selling_on_own_servers(10, 1).await;
    gateway.crowd("a", 3).await;
    snapshot(&mut world).await;
    let winners = gateway.crowd("b", 3).await;
    until("the journal is empty", async || world.redis_key(":journal").await.is_none()).await;
    damage(&mut world).await;

    let replays = gateway.crowd("b", 3).await;
    assert!(
        replays.iter().zip(&winners).all(|(replay, won)| replay.status == 200 && replay.body["id"] == won.body["id"])
    );
    gateway.user("b0").retrying().buy().await.refused(409, "limit_reached");
    let mut sold = 0;
    for buyer in 0..8 {
        sold += count(&gateway.crowd(&format!("c{buyer}-"), 1).await, 201);
    }
    assert_eq!((sold, world.rows("orders WHERE holds_stock").await), (4, 10));
    gateway.audit_is_clean().await;
}

async fn delete(world: &World, suffix: &str) {
    world.redis(&["DEL", &world.redis_key(suffix).await.unwrap()]).await;
}

#[tokio::test]
async fn redis_is_flushed() {
    survives(async |_| {}, async |world| drop(world.redis(&["FLUSHALL"]).await)).await;
}

#[tokio::test]
async fn the_state_key_is_deleted() {
    survives(async |_| {}, async |world| delete(world, ":state").await).await;
}

#[tokio::test]
async fn the_holders_key_is_deleted() {
    survives(async |_| {}, async |world| delete(world, ":holders").await).await;
}

#[tokio::test]
async fn redis_restarts_from_an_old_snapshot() {
    let restart = async |world: &mut World| {
        world.kill_redis_back_to_snapshot();
        world.servers.redis.process.start().unwrap();
        until("Redis is back", async || {
            redis_at(&world.servers.redis.url, &["DBSIZE"]).await.is_ok_and(|keys| keys.as_i64() > Some(0))
        })
        .await;
    };
    survives(async |world| drop(world.redis(&["SAVE"]).await), restart).await;
}

/// Copies an item's keys aside, or back. The same server then has old state that looks whole, so only Postgres can tell.
async fn copy_state(world: &World, from: &str, to: &str) {
    for name in [":state", ":holders"] {
        let key = world.redis_key(name).await.unwrap();
        world.redis(&["COPY", &format!("{key}{from}"), &format!("{key}{to}"), "REPLACE"]).await;
    }
}

#[tokio::test]
async fn redis_silently_goes_back_in_time() {
    let snapshot = async |world: &mut World| {
        until("the journal is empty", async || world.redis_key(":journal").await.is_none()).await;
        copy_state(world, "", "-old").await;
    };
    survives(snapshot, async |world| copy_state(world, "-old", "").await).await;
}

#[tokio::test]
async fn postgres_refuses_what_a_wrong_redis_grants() {
    let (world, gateway) = World::selling(3, 1).await;
    gateway.crowd("a", 2).await;
    let state = world.redis_key(":state").await.unwrap();
    world.redis(&["HSET", &world.redis_key(":holders").await.unwrap(), "ba0", "\0\0\0\0"]).await;
    gateway.user("a0").buy().await.refused(409, "limit_reached");
    assert_eq!(gateway.user("a0").get("/orders").await.expect(200)["data"].as_array().unwrap().len(), 1);

    world.until_rows("items WHERE epoch = 2", 1).await;
    until("the rebuild is done", async || world.redis(&["HGET", &state, "epoch"]).await.as_i64() == Some(2)).await;
    world.redis(&["HSET", &state, "free", "50"]).await;
    let answers = gateway.crowd("b", 20).await;
    assert_eq!((count(&answers, 201), count_codes(&answers, "sold_out")), (1, 19));
    gateway.until_counts([3, 3, 0]).await;
    gateway.restock(20).await.expect(200);
    assert_eq!(count(&gateway.crowd("b", 20).await, 201), 19, "the refusals are not remembered under their keys");
}

#[tokio::test]
async fn flushed_scripts_and_a_lost_reply_change_nothing() {
    let world = World::with_own_servers().await;
    let tap = Tap::before(&world.servers.redis).await;
    let gateway = world.gateway(&[("REDIS_URL", &tap.url)]).await;
    gateway.create_sale(10, 5, json!({})).await;
    gateway.user("ann").buy().await.expect(201);
    world.redis(&["SCRIPT", "FLUSH"]).await;
    gateway.user("ann").buy().await.expect(201);

    tap.lose_reply_to(b"bunlucky");
    let answer = gateway.crowd("unlucky", 1).await.remove(0);
    assert!(matches!(answer.status, 200..=202) && tap.replies_lost() == 1, "{answer:?}");
    gateway.until_status(&answer.body, "pending").await;
    assert_eq!(gateway.counts().await, [10, 3, 7]);
}

#[tokio::test]
async fn rebuilding_while_orders_are_recorded_and_released_rejects_and_leaks_nothing() {
    let world = World::new().await;
    let gateway = world.gateway(&[("RECORD_BUDGET_MS", "1")]).await;
    let _worker = world.worker(&[]);
    gateway.create_sale(12, 1, json!({})).await;
    let state = world.redis_key(":state").await.unwrap();
    let done = std::cell::Cell::new(false);
    let shop = async |lane: usize| {
        for round in 0.. {
            let answer = gateway.user(&format!("{lane}-{round}")).buy().await;
            if answer.status < 300 {
                until("it is cancelled", async || gateway.cancel(&answer.body).await.status != 503).await;
            }
            if done.get() {
                return;
            }
        }
    };
    let force_rebuilds = async {
        until("many rebuilds have met many orders", async || {
            // A changed server id makes the item stale, and loses nothing.
            world.redis(&["HSET", &state, "server", "another"]).await;
            world.rows("items WHERE epoch > 15 AND placed > 150").await == 1
        })
        .await;
        done.set(true);
    };
    tokio::join!(join_all((0..16).map(shop)), force_rebuilds);

    assert_eq!(world.rows("orders WHERE status <> 'cancelled'").await, 0);
    world.until_rows("outbox WHERE done_at IS NULL", 0).await;
    let answers = gateway.crowd("last", 20).await;
    assert_eq!(count(&answers, 201) + count(&answers, 202), 12);
}
