//! Staff's accounts and sessions.

use base64::Engine;

use crate::guard::accounts::log_in;
use crate::harness::*;

const PASSWORD: &str = "correct horse";
const ANY_STAFF_ROUTE: &str = "/admin/actions";

/// Makes the account through the API, and returns its password.
async fn add(gateway: &Api, username: &str, role: &str) -> String {
    let added = gateway.admin().post("/admin/users", json!({ "username": username, "role": role })).await.expect(201);
    text(&added["password"]).to_owned()
}

async fn token_of(gateway: &Api, username: &str, password: &str) -> String {
    text(&log_in(gateway, username, password).await.expect(200)["access_token"]).to_owned()
}

/// Makes an account, and signs it in.
pub async fn new_token(gateway: &Api, username: &str, role: &str) -> String {
    token_of(gateway, username, &add(gateway, username, role).await).await
}

fn claims_of(token: &str) -> Value {
    let payload = base64::engine::general_purpose::URL_SAFE_NO_PAD.decode(token.split('.').nth(1).unwrap());
    serde_json::from_slice(&payload.unwrap()).unwrap()
}

async fn until_ended(gateways: &[&Api], token: &str) {
    for gateway in gateways {
        until("the token is refused", async || gateway.bearer(token).get("/orders").await.status == 401).await;
        gateway.bearer(token).get(ANY_STAFF_ROUTE).await.refused(401, "unauthorized");
        gateway.bearer(token).post("/auth/refresh", json!({})).await.refused(401, "unauthorized");
    }
}

#[tokio::test]
async fn each_change_to_an_account_ends_its_sessions_on_every_gateway() {
    let world = World::new().await;
    let (one, other) = (world.gateway(&[]).await, world.gateway(&[]).await);
    let colleague = new_token(&one, "colleague", "admin").await;
    let mut ended = Vec::new();
    for change in ["reset-password", "set-role", "disable", "remove", "logout", "password"] {
        let password = add(&one, change, "admin").await;
        let (token, second_tab) = (token_of(&one, change, &password).await, token_of(&other, change, &password).await);
        let exchanged = one.bearer(&token).post("/auth/exchange", json!({})).await.expect(200);
        other.bearer(&token).get(ANY_STAFF_ROUTE).await.expect(200);
        let own = async |path, body| one.bearer(&token).post(path, body).await.expect(200);
        match change {
            "logout" => own("/auth/logout", json!({})).await,
            "password" => own("/auth/password", json!({ "password": password, "new_password": PASSWORD })).await,
            "set-role" => world.run(&["users", change, change, "support", "--json"], &[]).await.json(),
            _ => world.run(&["users", change, change, "--json"], &[]).await.json(),
        };
        for token in [&*token, &second_tab, text(&exchanged["access_token"])] {
            until_ended(&[&one, &other], token).await;
        }
        ended.push(token);
    }
    let started_later = world.gateway(&[]).await;
    for token in ended {
        started_later.bearer(&token).get(ANY_STAFF_ROUTE).await.refused(401, "unauthorized");
    }
    other.bearer(&colleague).get(ANY_STAFF_ROUTE).await.expect(200);
    other.bearer(&token_of(&one, "password", PASSWORD).await).get(ANY_STAFF_ROUTE).await.expect(200);
}

#[tokio::test]
async fn an_admin_disables_enables_and_removes_an_account_and_the_activity_keeps_its_name() {
    let (world, gateway) = World::selling(1, 1).await;
    let (admin, password) = (gateway.admin(), add(&gateway, "Leaver", "admin").await);
    add(&gateway, "stayer", "admin").await;
    add(&gateway, "lee", "user").await;
    let token = token_of(&gateway, "leaver", &password).await;
    gateway.bearer(&token).post("/admin/sales/s/pause", json!({})).await.expect(200);
    admin.patch("/admin/users/leaver", json!({ "role": "admin", "disabled": false })).await.expect(200);
    gateway.bearer(&token).get(ANY_STAFF_ROUTE).await.expect(200);

    assert_eq!(admin.patch("/admin/users/LEAVER", json!({ "disabled": true })).await.expect(200)["disabled"], true);
    gateway.bearer(&token).get(ANY_STAFF_ROUTE).await.expect(401);
    assert_eq!(log_in(&gateway, "leaver", &password).await.expect(401)["detail"], "the account is disabled");
    world.run(&["users", "enable", "leaver", "--json"], &[]).await.json();
    gateway.bearer(&token_of(&gateway, "leaver", &password).await).get(ANY_STAFF_ROUTE).await.expect(200);
    gateway.bearer(&token).get(ANY_STAFF_ROUTE).await.expect(401);

    let names = async |query| {
        let page = admin.get(&format!("/admin/users?{query}")).await.expect(200);
        Vec::from_iter(page["data"].as_array().unwrap().iter().map(|account| text(&account["username"]).to_owned()))
    };
    assert_eq!([names("staff=true").await, names("q=LE").await], [["leaver", "stayer"], ["leaver", "lee"]]);
    admin.delete("/admin/users/leaver").await.expect(200);
    admin.delete("/admin/users/leaver").await.refused(404, "not_found");
    admin.post("/admin/users", json!({ "username": "x", "role": "user", "password": PASSWORD })).await.expect(422);
    let activity = admin.get("/admin/actions").await.expect(200).to_string();
    assert!(activity.contains(r#""username":"leaver""#), "{activity}");
    assert!(!activity.contains(PASSWORD) && !activity.contains(&password), "{activity}");
}

#[tokio::test]
async fn the_last_admin_stays_also_when_two_remove_each_other() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let admin = gateway.admin();
    for name in ["ann", "bob", "disabled"] {
        add(&gateway, name, "admin").await;
    }
    admin.patch("/admin/users/disabled", json!({ "disabled": true })).await.expect(200);
    let answers = join_all(["/admin/users/ann", "/admin/users/bob"].map(|path| admin.delete(path))).await;
    assert_eq!((count(&answers, 200), count_codes(&answers, "invalid_state")), (1, 1));

    let last = if answers[0].status == 200 { "bob" } else { "ann" };
    for change in [json!({ "disabled": true }), json!({ "role": "support" })] {
        admin.patch(&format!("/admin/users/{last}"), change).await.refused(409, "invalid_state");
    }
    for command in ["remove", "disable"] {
        world.run(&["users", command, last], &[]).await.fails_saying("last admin");
    }
    admin.delete("/admin/users/disabled").await.expect(200);
    assert_eq!(world.rows("accounts WHERE role = 'admin'").await, 1);
}

#[tokio::test]
async fn a_session_is_renewed_for_twelve_hours_and_only_by_its_own_token() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let token = new_token(&gateway, "ann", "admin").await;
    let refresh = async |token: &str| gateway.bearer(token).post("/auth/refresh", json!({})).await;
    let begun_ago = |seconds: i64| {
        let mut claims = claims_of(&token);
        claims["doorbuster_session"]["began"] = json!(chrono::Utc::now().timestamp() - seconds);
        sign(claims)
    };
    let renewed = refresh(&begun_ago(8 * 3_600)).await.expect(200);
    assert_eq!(renewed["expires_in"], 1_800);
    gateway.bearer(text(&renewed["access_token"])).get(ANY_STAFF_ROUTE).await.expect(200);

    let last = refresh(&begun_ago(12 * 3_600 - 600)).await.expect(200);
    let again = refresh(text(&last["access_token"])).await.expect(200);
    assert!(again["expires_in"].as_u64() <= Some(600), "{again}");
    refresh(&begun_ago(12 * 3_600)).await.refused(401, "unauthorized");

    // An exchanged token has lost its role, and must not get it back.
    let exchanged = gateway.bearer(&token).post("/auth/exchange", json!({})).await.expect(200);
    refresh(text(&exchanged["access_token"])).await.refused(401, "unauthorized");
    gateway.admin().post("/auth/refresh", json!({})).await.refused(403, "forbidden");
}

#[tokio::test]
async fn a_password_is_changed_only_with_the_old_one_and_guesses_are_counted() {
    let world = World::new().await;
    let gateway = world.gateway(&[("AUTH_FAILURE_IP_THRESHOLD", "2")]).await;
    let password = add(&gateway, "ann", "support").await;
    let ann = gateway.bearer(&token_of(&gateway, "ann", &password).await);
    let change =
        async |old: &str, new| ann.post("/auth/password", json!({ "password": old, "new_password": new })).await;
    assert_eq!(change(&password, "short").await.refused(422, "invalid_request")["field"], "new_password");
    for _ in 0..2 {
        change("a guess", PASSWORD).await.refused(403, "forbidden");
    }
    change(&password, PASSWORD).await.refused(429, "soft_blocked");
    ann.get(ANY_STAFF_ROUTE).await.expect(200);
}

#[tokio::test]
async fn the_command_line_signs_in_changes_the_password_and_signs_out() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let password = add(&gateway, "ann", "admin").await;
    let session = async |arguments: &[&str], token: &str, typed: &str| {
        let input = world.dir.path().join("typed");
        std::fs::write(&input, typed).unwrap();
        let mut command =
            world.command(&[&["session"], arguments].concat(), &[("URL", &gateway.base), ("ADMIN_TOKEN", token)]);
        command.stdin(std::fs::File::open(input).unwrap());
        let ran = Ran::of(command).await;
        assert!(ran.ok, "{ran:?}");
        ran.out.trim().to_owned()
    };
    let first = session(&["login", "ann"], "", &format!("{password}\r\n")).await;
    let renewed = session(&["refresh"], &first, "").await;
    let changed = session(&["password"], &renewed, &format!("{password}\n{PASSWORD}\n")).await;
    until_ended(&[&gateway], &renewed).await;
    gateway.bearer(&changed).get(ANY_STAFF_ROUTE).await.expect(200);
    session(&["logout"], &changed, "").await;
    until_ended(&[&gateway], &changed).await;
    log_in(&gateway, "ann", PASSWORD).await.expect(200);
}

#[tokio::test]
async fn support_corrects_an_order_and_the_shop_hears_of_it_once_for_each_change() {
    let (world, gateway) = World::selling(2, 1).await;
    let shop = Mock::start(200, "").await;
    let (_worker, support) =
        (world.notifying_worker(&shop), gateway.bearer(&new_token(&gateway, "desk", "support").await));
    let shipping = |city| json!({ "name": "Ann", "address": { "city": city } });
    let bought = json!({ "payment_method": VISA, "shipping": shipping("Bonn"), "receipt_email": "ann@example.com" });
    // Before the charge, for after it a webhook would end the payment.
    world.provider(json!({ "hold": ["before", "confirm"] })).await;
    let order = gateway.user("ann").buy_with(bought).await.expect(201);
    let path = format!("/admin/orders/{}", text(&order["id"]));
    world.until_provider_holds(1).await;
    support.patch(&path, json!({ "shipping": shipping("Köln") })).await.refused(409, "invalid_state");
    world.provider(json!({ "hold": null })).await;
    gateway.until_status(&order, "confirmed").await;

    for _ in 0..2 {
        let corrected = support.patch(&path, json!({ "shipping": shipping("Köln") })).await.expect(200);
        assert_eq!((&corrected["shipping"], &corrected["receipt_email"]), (&shipping("Köln"), &order["receipt_email"]));
    }
    assert_eq!(support.patch(&path, json!({ "receipt_email": "no" })).await.expect(422)["field"], "receipt_email");
    assert_eq!(shop.until_events("order.updated", 1).await[0]["shipping"], shipping("Köln"));
    let line = format!("orders correct {} --receipt-email= --metadata {{\"gift\":\"yes\"}} --json", text(&order["id"]));
    let corrected = world.cli(&gateway, &line).await.json();
    assert_eq!((&corrected["receipt_email"], &corrected["metadata"]), (&Value::Null, &json!({ "gift": "yes" })));
    shop.until_events("order.updated", 2).await;

    // The activity list is never erased, so it must not have the address.
    let activity = support.get(&format!("/admin/actions?order={}", text(&order["id"]))).await.expect(200).to_string();
    assert!(activity.contains(r#""username":"desk""#) && !activity.contains("Köln"), "{activity}");
    gateway.audit_is_clean().await;
}
