//! Registering, signing in, and credential stuffing.

use crate::harness::*;

const OPEN: [(&str, &str); 2] = [("REGISTRATION_ENABLED", "true"), ("TRUSTED_PROXIES", "127.0.0.1")];
const RIGHT: &str = "correct horse";

async fn register(gateway: &Api, username: &str) -> Answer {
    gateway.post("/auth/register", json!({ "username": username, "password": RIGHT })).await
}

pub async fn log_in(gateway: &Api, username: &str, password: &str) -> Answer {
    gateway.post("/auth/login", json!({ "username": username, "password": password })).await
}

async fn signed_in(gateway: &Api, username: &str, password: &str) -> Api {
    gateway.bearer(text(&log_in(gateway, username, password).await.expect(200)["access_token"]))
}

#[tokio::test]
async fn an_account_gets_no_rights_and_no_orders_from_its_name() {
    let (world, closed) = World::selling(10, 1).await;
    register(&closed, "ann").await.refused(403, "forbidden");
    let gateway = world.gateway(&OPEN).await;
    gateway.user("customer-7").buy().await.expect(201);
    for name in ["admin", "customer-7"] {
        register(&gateway, name).await.expect(201);
        let account = signed_in(&gateway, name, RIGHT).await;
        account.get("/admin/audit").await.refused(403, "forbidden");
        assert_eq!(account.get("/orders").await.expect(200)["data"], json!([]));
        assert!(text(&account.buy().await.expect(201)["buyer"]).starts_with("local:"));
    }
    register(&gateway, "ADMIN").await.refused(409, "already_exists");
    for bad in [
        json!({ "username": "x", "password": "short" }),
        json!({ "username": "x", "password": RIGHT, "role": "admin" }),
    ] {
        gateway.post("/auth/register", bad).await.refused(422, "invalid_request");
    }
    let token = log_in(&gateway, "Admin", RIGHT).await.expect(200);
    assert_eq!((text(&token["token_type"]), &token["expires_in"]), ("Bearer", &json!(1_800)));
    let wrong = log_in(&gateway, "admin", "wrong password").await.refused(401, "unauthorized");
    assert_eq!(log_in(&gateway, "nobody\0", RIGHT).await.expect(401), wrong);
    assert_eq!(world.rows("accounts WHERE password_hash LIKE '$argon2id$%'").await, 2);
}

#[tokio::test]
async fn the_first_admin_is_made_from_the_command_line() {
    let world = World::new().await;
    let added = world.run(&["users", "add", "boss", "--role", "admin", "--json"], &[]).await.json();
    let gateway = world.gateway(&[]).await;
    signed_in(&gateway, "boss", text(&added["password"])).await.get("/admin/audit").await.expect(200);
    world.run(&["users", "set-role", "boss", "user", "--json"], &[]).await.json();
    let reset = world.run(&["users", "reset-password", "boss", "--json"], &[]).await.json();
    signed_in(&gateway, "boss", text(&reset["password"])).await.get("/admin/audit").await.refused(403, "forbidden");
    assert!(world.run(&["users", "list"], &[]).await.out.contains("boss"));
}

#[tokio::test]
async fn the_eleventh_failure_from_an_address_is_refused_also_in_parallel_on_two_gateways() {
    let world = World::new().await;
    let gateways = [world.gateway(&OPEN).await, world.gateway(&OPEN).await];
    register(&gateways[0], "ann").await.expect(201);
    let stuffer = gateways.each_ref().map(|gateway| gateway.from("192.0.2.9"));
    let answers = join_all((0..30).map(async |n| log_in(&stuffer[n % 2], &format!("victim{n}"), "guess").await)).await;
    assert_eq!((count(&answers, 401), count_codes(&answers, "soft_blocked")), (10, 20));
    assert!(log_in(&stuffer[0], "ann", RIGHT).await.header("retry-after").is_some());
    stuffer[0].user("neighbour").get("/orders").await.expect(200);

    let office = gateways[0].from("192.0.2.10").retrying();
    assert_eq!(count(&join_all((0..15).map(|_| log_in(&office, "ann", RIGHT))).await, 200), 15);
    let admin = gateways[1].admin();
    assert_eq!(admin.get("/admin/block-status/192.0.2.9").await.expect(200)["soft_blocked"], true);
    assert_eq!(admin.delete("/admin/soft-block-ip/192.0.2.9").await.expect(200)["soft_blocked"], false);
    log_in(&stuffer[0], "ann", RIGHT).await.expect(200);
}

#[tokio::test]
async fn a_stranger_cannot_lock_someone_out_or_harm_others_through_a_name() {
    let world = World::new().await;
    let gateway = world.gateway(&[OPEN[0], OPEN[1], ("AUTH_FAILURE_USER_THRESHOLD", "4")]).await;
    join_all(["ann", "bob"].map(|name| register(&gateway, name))).await;
    log_in(&gateway.from("192.0.2.1"), "ann", RIGHT).await.expect(200);
    for name in ["ann", "192.0.2.1", "192.0.2.1/32", "anonymous"] {
        let answers =
            join_all((0..5).map(async |n| log_in(&gateway.from(&format!("198.51.100.{n}")), name, "guess").await))
                .await;
        assert_eq!((count(&answers, 401), count(&answers, 429)), (4, 1));
    }
    log_in(&gateway.from("203.0.113.1"), "ann", RIGHT).await.refused(429, "soft_blocked");
    log_in(&gateway.from("192.0.2.1"), "ann", RIGHT).await.expect(200);
    log_in(&gateway.from("192.0.2.1"), "bob", RIGHT).await.expect(200);
}

#[tokio::test]
async fn a_login_flood_is_shed_while_buying_goes_on() {
    let world = World::new().await;
    let gateway = world.gateway(&OPEN).await;
    gateway.create_sale(10, 1, json!({})).await;
    // The queue has room for 64 for every four cores, and nobody leaves it while the accounts cannot be read.
    let room = std::thread::available_parallelism().unwrap().get().div_ceil(4) * 64;
    let lock = world.hold_locks("LOCK accounts").await;
    let shed = std::cell::Cell::new(0);
    let attempt = async |n: usize| {
        let answer = log_in(&gateway.from(&format!("10.0.{}.{}", n / 250, n % 250)), &format!("u{n}"), "guess").await;
        shed.set(shed.get() + usize::from(answer.code() == "overloaded"));
    };
    let buy = async {
        until("the excess is shed", async || shed.get() == 20).await;
        gateway.user("ann").buy().await.expect(201);
        drop(lock);
    };
    tokio::select! {
        _ = join_all((0..room + 20).map(attempt)) => panic!("the logins ended first"),
        () = buy => {}
    }
}
