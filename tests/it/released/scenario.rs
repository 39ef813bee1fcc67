//! A sale that is stopped with work of every kind unfinished, and recorded. Each buyer is named after what becomes of
//! their order here, and `reopening.rs` says how it must end.
//!
//! It runs with the last release's program and with today's. Earlier recordings lack what has been added to it since.

use std::cell::RefCell;
use std::path::Path;

use doorbuster::local::process::free_port;

use super::interface::Interface;
use super::snapshot;
use super::snapshot::write_json;
use crate::harness::*;
use crate::payments::{notifications, webhooks};

pub const LINE: &str = "/sales/drawn/items/x/line";
pub const ENTRANTS: [&str; 6] = ["entrant0", "entrant1", "entrant2", "entrant3", "entrant4", "entrant5"];
/// Their hold is a journal entry of format 2, which the first recording lacks.
pub const BUYER_OF_A_SIZE: &str = "reserved-size";
pub const BLOCKED_AGENT: &str = "grabber/1.0";
/// One is blocked by hand, and one by a list.
pub const BLOCKED_ADDRESSES: [&str; 2] = ["192.0.2.1", "198.51.100.7"];

pub fn account() -> Value {
    json!({ "username": "ann", "password": "correct horse" })
}

/// Buys as `purchase` says, under the same key each time.
pub async fn send(gateway: &Api, purchase: &Value) -> Answer {
    let buyer = gateway.retrying().bearer(&sign(purchase["claims"].clone())).key("k");
    buyer.post(&format!("/sales/{}/items/x/buy", text(&purchase["sale"])), purchase["body"].clone()).await
}

/// Gives a world the settings of the scenario, and a sandbox that keeps its payments in `state_file`.
pub async fn set_up(world: &mut World, shop: &Mock, state_file: &Path) {
    let settings = [
        ("NOTIFY_URL", &*shop.url),
        ("NOTIFY_SECRET", notifications::SECRET),
        ("NOTIFY_RETRY_BASE_MS", "50"),
        ("REGISTRATION_ENABLED", "true"),
        ("TRUSTED_PROXIES", "127.0.0.1"),
    ];
    world.env.extend(settings.map(|(name, value)| (name.to_owned(), value.to_owned())));
    world.restart_sandbox(&[("SANDBOX_STATE_FILE", state_file.to_str().unwrap())]).await;
}

struct Scenario<'a> {
    world: &'a World,
    shop: &'a Mock,
    gateway: &'a Api,
    /// A gateway that waits only a moment for Postgres.
    impatient_gateway: &'a Api,
    /// Each purchase that got an order, with that order as it was first shown.
    purchases: RefCell<Vec<Value>>,
}

pub async fn record(recording: &Path) {
    let (mut world, shop) = (World::with_own_servers().await, Mock::start(204, "").await);
    let sandbox_state = world.dir.path().join("sandbox.jsonl");
    set_up(&mut world, &shop, &sandbox_state).await;
    let ports = [(); 2].map(|()| free_port().unwrap());
    let [of_gateway, of_worker] = ports.map(|port| format!("127.0.0.1:{port}"));
    let scrape = async |port| String::from_utf8(Api::new(port).get("/metrics").await.raw.into()).unwrap();
    let mut interface = Interface::default();

    let gateway = world.gateway(&[("METRICS_LISTEN", &of_gateway)]).await;
    let impatient_gateway = world.gateway(&[("RECORD_BUDGET_MS", "50")]).await;
    let purchases = RefCell::default();
    let scenario =
        Scenario { world: &world, shop: &shop, gateway: &gateway, impatient_gateway: &impatient_gateway, purchases };

    let mut worker = world.worker(&[("METRICS_LISTEN", &of_worker), ("PAYMENT_MAX_ATTEMPTS", "2"), LONG_LEASE]);
    // Or it might repair the damage that the scenario does on purpose.
    until("the audit has run", async || scrape(ports[1]).await.contains("audit_ok")).await;
    scenario.finish_orders().await;
    scenario.refund_orders().await;
    scenario.reject_a_hold().await;
    scenario.draw_a_line().await;
    scenario.start_payments().await;
    scenario.leave_dead_letters().await;
    scenario.set_up_the_guard().await;
    interface.add_metrics(&scrape(ports[1]).await);
    worker.stop().await;

    let mut worker = world.worker(&[
        ("METRICS_LISTEN", &of_worker),
        ("BREAKER_FAILURE_THRESHOLD", "1"),
        ("STRIPE_TIMEOUT_MS", "60000"),
    ]);
    scenario.queue_payments_behind_the_breaker().await;
    interface.add_metrics(&scrape(ports[1]).await);
    worker.kill();

    scenario.act_with_no_worker().await;
    let answers = scenario.read_everything().await;
    let lock = scenario.leave_holds_in_the_journal().await;

    interface.add_metrics(&scrape(ports[0]).await);
    interface.add_commands().await;
    interface.add_scripts(&gateway).await;
    shop.seen().iter().for_each(|request| interface.add_event(&serde_json::from_slice(request.body()).unwrap()));
    let export = String::from_utf8(gateway.admin().get("/admin/sales/s/orders.csv").await.raw.into()).unwrap();
    for (number, column) in export.trim_start_matches('\u{feff}').lines().next().unwrap().split(',').enumerate() {
        interface.add(format!("export column {number} is {column}"));
    }
    interface.write(recording);
    write_json(&recording.join("openapi.json"), &gateway.get("/openapi.json").await.expect(200));

    let purchases = scenario.purchases.into_inner();
    drop((gateway, impatient_gateway));
    // A killed gateway's statement still waits for the lock, and would record the holds once it was free.
    let sessions = "pg_stat_activity WHERE application_name = 'doorbuster'";
    world.execute(&format!("SELECT pg_terminate_backend(pid) FROM {sessions}")).await;
    world.until_rows(sessions, 0).await;
    drop(lock);

    let told = json!({ "saved_at": from_now(0.0), "purchases": purchases, "answers": answers });
    write_json(&recording.join("told.json"), &told);
    snapshot::save(&world, recording).await;
    std::fs::copy(sandbox_state, recording.join("sandbox.jsonl")).unwrap();
}

impl Scenario<'_> {
    async fn buy_at(&self, gateway: &Api, sale: &str, claims: Value, body: Value) -> Value {
        let mut purchase = json!({ "sale": sale, "claims": claims, "body": body });
        let answer = send(gateway, &purchase).await;
        assert!(matches!(answer.status, 201 | 202), "{answer:?}");
        purchase["order"] = answer.body.clone();
        self.purchases.borrow_mut().push(purchase);
        answer.body
    }

    async fn buy(&self, buyer: &str, method: Option<&str>) -> Value {
        self.buy_at(self.gateway, "s", json!({ "sub": buyer }), json!({ "payment_method": method })).await
    }

    async fn buy_until(&self, buyer: &str, method: Option<&str>, status: &str) -> Value {
        self.gateway.until_status(&self.buy(buyer, method).await, status).await
    }

    fn order_of(&self, buyer: &str) -> Value {
        self.purchases.borrow().iter().find(|purchase| purchase["claims"]["sub"] == buyer).unwrap()["order"].clone()
    }

    async fn edit(&self, sale: &str, changes: Value) {
        self.gateway.admin().patch(&format!("/admin/sales/{sale}"), changes).await.expect(200);
    }

    /// Creates a sale, and returns once both gateways sell it.
    async fn create_sale(&self, stock: u32, limit: u32, fields: Value) {
        let path = format!("/sales/{}", text(&self.gateway.create_sale(stock, limit, fields).await["id"]));
        until("the other gateway has the sale", async || self.impatient_gateway.is_up(&path).await).await;
    }

    async fn state_key(&self, sale: &str) -> String {
        let item = sqlx::query_scalar::<_, i32>("SELECT id FROM items WHERE sale_id = $1").bind(sale);
        let item = item.fetch_one(&mut self.world.postgres().await).await.unwrap();
        self.world.redis_key(&format!("{{item:{item}}}:state")).await.unwrap()
    }

    /// `sales` is a pattern for `LIKE`.
    async fn lock_items_of(&self, sales: &str) -> sqlx::PgConnection {
        self.world.hold_locks(&format!("SELECT FROM items WHERE sale_id LIKE '{sales}' FOR UPDATE")).await
    }

    async fn finish_orders(&self) {
        self.create_sale(100, 1, json!({ "hold_seconds": 1 })).await;
        // So that the item has been rebuilt, by a gateway.
        self.world.until_rows("outbox WHERE done_at IS NULL", 0).await;
        self.world.redis(&["DEL", &self.state_key("s").await]).await;
        self.buy_until("expired", None, "expired").await;
        let late = self.buy_until("paid-too-late", Some(THREE_D_SECURE), "expired").await;
        self.world.bank(&late, "succeed").await;
        self.gateway.until_order(&late, "refund_status", "succeeded").await;

        self.edit("s", json!({ "hold_seconds": 3_600 })).await;
        self.buy_until("confirmed", Some(VISA), "confirmed").await;
        self.buy_until("failed", Some(DECLINED), "failed").await;
        self.gateway.cancel(&self.buy("cancelled", None).await).await.expect(200);
    }

    async fn refund_orders(&self) {
        for (buyer, at_provider) in [
            ("refund-pending", "pending"),
            ("refund-failed", "failed"),
            ("refund-bounced", "succeeded"),
            ("refunded", "succeeded"),
        ] {
            let order = self.buy_until(buyer, Some(VISA), "confirmed").await;
            self.world.provider(json!({ "refunds": at_provider })).await;
            self.gateway.refund(&order, buyer != "refund-bounced").await.expect(202);
            self.world.until_rows(&format!("orders WHERE buyer = '{buyer}' AND refund_id IS NOT NULL"), 1).await;
        }
        self.world.settle_refund(&self.order_of("refund-bounced"), "fail").await;
        self.gateway.until_dead_letters(2).await;
        self.buy_until("refund-asked", Some(VISA), "confirmed").await;
    }

    /// Redis is made to sell a unit that does not exist, while Postgres cannot say so in time.
    async fn reject_a_hold(&self) {
        self.create_sale(0, 1, json!({ "id": "empty" })).await;
        // The second takes the sold-out path.
        for buyer in ["early", "earlier"] {
            self.gateway.user(buyer).post("/sales/empty/items/x/buy", json!({})).await.refused(409, "sold_out");
        }
        self.world.redis(&["HSET", &self.state_key("empty").await, "free", "1"]).await;
        let lock = self.lock_items_of("empty").await;
        let order = self.buy_at(self.impatient_gateway, "empty", json!({ "sub": "rejected" }), json!({})).await;
        drop(lock);
        self.gateway.until_status(&order, "rejected").await;
    }

    /// Three of six get a turn, and one of them uses it.
    async fn draw_a_line(&self) {
        let sale = json!({ "id": "drawn", "starts_at": from_now(3_600.0), "line": { "turn_seconds": 3_600 } });
        self.create_sale(3, 1, sale).await;
        for entrant in ENTRANTS {
            self.gateway.user(entrant).post(LINE, json!({})).await.expect(200);
        }
        self.edit("drawn", json!({ "starts_at": from_now(0.0) })).await;
        self.world.until_rows("line_turns", 3).await;
        let winner = sqlx::query_scalar::<_, String>("SELECT buyer FROM line_turns LIMIT 1");
        let winner = winner.fetch_one(&mut self.world.postgres().await).await.unwrap();
        let poll = async || self.gateway.user(&winner).get(LINE).await.body;
        until("they hear of their turn", async || poll().await["state"] == "admitted").await;
        let order =
            self.buy_at(self.gateway, "drawn", json!({ "sub": winner }), json!({ "payment_method": VISA })).await;
        self.gateway.until_status(&order, "confirmed").await;
        self.world.until_rows("line_turns WHERE outcome = 'ordered'", 1).await;
    }

    async fn start_payments(&self) {
        for buyer in ["authenticating", "authenticated", "cancelling"] {
            let order = self.buy(buyer, Some(THREE_D_SECURE)).await;
            until("it waits for the bank", async || self.gateway.order(&order).await["next_action"].is_object()).await;
        }
        self.buy("cancelled-unreleased", None).await;
    }

    /// One of each kind but `refund`, of which there are two already.
    async fn leave_dead_letters(&self) {
        self.world.provider(json!({ "fail_before_charge_percent": 100 })).await;
        self.buy("dead-lettered", Some(VISA)).await;
        self.gateway.until_dead_letters(3).await;
        self.world.provider(json!({ "fail_before_charge_percent": 0 })).await;

        let mut intent = self.world.intents(&self.order_of("authenticating")).await.remove(0);
        intent["amount"] = 1.into();
        webhooks::deliver(self.gateway, &webhooks::event("evt_wrong_amount", "succeeded", &intent)).await;

        // Only the first two releases write this kind, but a database may still have one.
        self.world
            .execute(
                "INSERT INTO dead_letters (kind, reference, payload, errors) VALUES ('message', 'm', 'not json', '[]')",
            )
            .await;

        self.world.until_rows("outbox WHERE topic = 'notice' AND done_at IS NULL", 0).await;
        self.world.until_rows("notifications WHERE done_at IS NULL", 0).await;
        self.shop.answer(410, "");
        self.buy("unpaid", None).await;
        self.gateway.until_dead_letters(6).await;
    }

    async fn set_up_the_guard(&self) {
        let admin = self.gateway.admin();
        admin.send("POST", "/admin/blocklists/feed", "198.51.100.0/24\n2001:db8::/32\n").await.expect(200);
        admin.delete("/admin/block-ip/198.51.100.8").await.expect(200);
        for path in [
            "block-ip/192.0.2.1",
            "soft-block-ip/192.0.2.2?seconds=86400",
            "allow-ip/198.51.100.9",
            &format!("block-agent?user_agent={BLOCKED_AGENT}"),
        ] {
            admin.post(&format!("/admin/{path}"), json!({})).await.expect(200);
        }
        let policy = json!({ "rules": { "soft_blocked_ip": "shadow", "timing": "off" }, "soft_block_seconds": 90 });
        admin.patch("/admin/guard", policy).await.expect(200);
        self.gateway.from("192.0.2.2").get("/sales").await.expect(200);

        self.gateway.post("/auth/register", account()).await.expect(201);
        self.gateway.post("/auth/login", account()).await.expect(200);
    }

    /// The open breaker's probe hangs, so later orders stay in the stream. The shop is down too.
    async fn queue_payments_behind_the_breaker(&self) {
        self.shop.answer(500, "");
        self.world.provider(json!({ "down": true })).await;
        self.buy("probing", Some(VISA)).await;
        until("it is put off", async || self.world.rows("orders WHERE buyer = 'probing' AND claim > 1").await == 1)
            .await;
        self.world.provider(json!({ "down": false, "hold": ["before", "create"] })).await;
        self.world.until_provider_holds(1).await;

        self.buy("queued", Some(VISA)).await;
        let vip = json!({ "sub": "queued-vip", "tier": "vip" });
        self.buy_at(self.gateway, "s", vip, json!({ "payment_method": VISA })).await;
        self.world.until_rows("outbox WHERE done_at IS NULL", 0).await;
        self.world.until_rows("notifications WHERE done_at IS NULL AND attempt_errors <> '[]'", 3).await;
    }

    /// Leaves rows in the inbox and in each of the outbox's topics.
    async fn act_with_no_worker(&self) {
        self.buy("unrelayed", Some(VISA)).await;
        self.gateway.cancel(&self.order_of("cancelled-unreleased")).await.expect(200);
        self.gateway.cancel(&self.order_of("cancelling")).await.expect(202);
        self.gateway.refund(&self.order_of("refund-asked"), true).await.expect(202);
        self.gateway.key("restock").restock(5).await.expect(200);
        self.world.bank(&self.order_of("authenticated"), "succeed").await;
        self.world.until_rows("inbox WHERE done_at IS NULL", 1).await;
        self.create_sale(10, 2, json!({ "id": "journaled", "currency": "EUR" })).await;
        let variants = json!([{ "sku": "S", "stock": 1 }, { "sku": "M", "stock": 2, "price": "25.00" }]);
        let item = json!({ "sku": "x", "name": "X", "price": "19.99", "variants": variants });
        self.create_sale(0, 1, json!({ "id": "journaled-sizes", "items": [item] })).await;
    }

    /// What the API says of everything that is stored, as `path`, `claims` and `answer`.
    async fn read_everything(&self) -> Vec<Value> {
        let lists = ["sales/s", "sales/s/orders", "sales/drawn", "sales/drawn/lines", "dead-letters", "actions"];
        let guard = ["guard", "shadow-stats", "blocks", "blocklists", "block-status/198.51.100.8"];
        let mut paths: Vec<_> = lists.iter().chain(&guard).map(|path| format!("/admin/{path}")).collect();
        paths.push("/sales/drawn/items/x/draw".into());
        paths.extend(self.purchases.borrow().iter().map(|won| format!("/admin/orders/{}", text(&won["order"]["id"]))));

        let as_admin = paths.into_iter().map(|path| (path, json!({ "sub": "boss", "role": "admin" })));
        let mut answers = Vec::new();
        for (path, claims) in as_admin.chain(ENTRANTS.map(|entrant| (LINE.to_owned(), json!({ "sub": entrant })))) {
            let answer = self.gateway.bearer(&sign(claims.clone())).get(&path).await.expect(200);
            answers.push(json!({ "path": path, "claims": claims, "answer": answer }));
        }
        answers
    }

    /// Returns the lock that keeps them there.
    async fn leave_holds_in_the_journal(&self) -> sqlx::PgConnection {
        let lock = self.lock_items_of("journaled%").await;
        let with_everything = json!({ "sub": "reserved-to-pay", "tier": "vip", "customer": "cus_1" });
        let of_a_size = json!({ "variant": "M", "payment_method": VISA, "metadata": { "gift": "yes" } });
        for (sale, claims, body) in [
            ("journaled", json!({ "sub": "reserved" }), json!({})),
            ("journaled", with_everything, json!({ "quantity": 2, "payment_method": "pm_card_saved" })),
            ("journaled-sizes", json!({ "sub": BUYER_OF_A_SIZE }), of_a_size),
        ] {
            assert_eq!(self.buy_at(self.impatient_gateway, sale, claims, body).await["status"], "reserved");
        }
        lock
    }
}
