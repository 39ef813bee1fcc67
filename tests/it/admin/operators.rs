//! The command line, files, the export, metrics and the record of admins' changes.

use std::collections::BTreeSet;

use doorbuster::local::process::free_port;

use crate::harness::*;

#[tokio::test]
async fn the_daily_jobs_work_from_the_command_line_and_are_on_record() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let run = async |line| world.cli(&gateway, line).await;
    let write = |name: &str, bytes: &[u8]| std::fs::write(world.dir.path().join(name), bytes).unwrap();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    write("sale.json", &utf16("\u{feff}{\"id\": \"s\", \"name\": \"Été\\u001b\", \"currency\": \"EUR\"}"));
    run("sales create sale.json").await.fails_saying("name: must not contain control characters");
    write("sale.json", &utf16("\u{feff}{\"id\": \"s\", \"name\": \"Été\", \"currency\": \"EUR\"}\r\n"));
    assert_eq!(run("sales create sale.json --json").await.json()["name"], "Été");

    write("items.csv", b"Items\r\n\r\nName;SKU;Stock;Price\r\nCaf\xE9;x;5;19,90 \x80\r\nOther;y;1;1,2999\r\n");
    run("sales add-items s items.csv").await.fails_saying("row 5, column price");
    assert_eq!(world.rows("items").await, 0);
    write("items.csv", b"Items\r\n\r\nName;SKU;Stock;Price\r\nCaf\xE9;x;5;19,90 \x80\r\n");
    let item = run("sales add-items s items.csv --json").await.json()["items"][0].take();
    assert_eq!((text(&item["name"]), text(&item["price"])), ("Café", "19.90"));

    assert_eq!(run("sales restock s x -2 --json").await.json()["items"][0]["stock"], 3);
    assert_eq!(run("sales pause s --json").await.json()["paused"], true);
    assert_eq!(run("sales resume s --json").await.json()["paused"], false);
    let table = run("sales list").await.out;
    assert!(table.contains("REMAINING") && table.contains("Été"), "{table}");
    run("sales show nothing").await.fails_saying("there is no such sale");

    assert_eq!(run("block ip 192.0.2.0/24 --json").await.json()["hard_blocked"], true);
    assert_eq!(run("block ip 192.0.2.0/24 --remove --json").await.json()["hard_blocked"], false);
    write("list.txt", b"198.51.100.1\noops\n");
    assert!(run("block import feed list.txt").await.out.contains("is not an address"));
    assert_eq!(run("block list --json").await.json()["blocklists"][0]["entries"], 1);
    assert_eq!(run("shadow on --json").await.json()["shadow_mode"], true);
    assert_eq!(run("dead-letters list").await.out, "None.\n");
    run("dead-letters replay 7").await.fails_saying("no such dead letter");
    assert!(run("completions bash").await.out.contains("dead-letters"));

    world.until_rows("admin_actions WHERE status IS NULL", 0).await;
    let actions = gateway.admin().get("/admin/actions").await.expect(200)["data"].take();
    let restock =
        actions.as_array().unwrap().iter().find(|action| text(&action["target"]).ends_with("/restock")).unwrap();
    assert_eq!(
        (text(&restock["admin"]), text(&restock["body"]), &restock["status"]),
        ("boss", r#"{"delta":-2}"#, &json!(200))
    );
    assert_eq!((actions.as_array().unwrap().len(), &actions[0]["status"]), (13, &json!(404)));
}

#[tokio::test]
async fn the_guard_and_what_is_going_on_can_be_seen_from_the_command_line() {
    let (world, gateway) = World::selling(1, 1).await;
    let run = async |line| world.cli(&gateway, line).await;
    let policy = run("guard timing=off rate_limit_requests=5000 --json").await.json();
    assert_eq!((&policy["rules"]["timing"], &policy["rate_limit_requests"]), (&json!("off"), &json!(5_000)));
    run("guard timming=off").await.fails_saying("timming");
    assert!(run("activity").await.out.contains("/admin/guard"));

    assert!(run("block agent python-requests").await.err.contains("block python-requests/*"));
    let script = gateway.user("ann").with("user-agent", "python-requests/2.31.0");
    script.buy().await.expect(201);
    assert!(run("block agent python-requests/*").await.ok);
    script.buy().await.refused(403, "blocked");
    until("the buy is shown", async || run("live").await.out.contains(r#""created":1"#)).await;
}

#[tokio::test]
async fn the_export_has_every_row_and_no_live_formula() {
    let (world, gateway) = World::selling(1_100, 1).await;
    let buyers: Vec<_> = (0..1_100)
        .map(|n| format!("{}{n}", ["=1+1", "a,b;c", "two\nlines", "\"quoted\"", " @x", "é"][n % 6]))
        .collect();
    for some in buyers.chunks(100) {
        assert_eq!(count(&join_all(some.iter().map(async |buyer| gateway.user(buyer).buy().await)).await, 201), 100);
    }
    assert!(world.cli(&gateway, "sales export s -o orders.csv").await.ok);
    let file = std::fs::read(world.dir.path().join("orders.csv")).unwrap();
    assert!(file.starts_with("\u{feff}id,sale,".as_bytes()));
    let exported: BTreeSet<_> =
        csv::Reader::from_reader(&file[..]).records().map(|row| row.unwrap()[3].to_owned()).collect();
    let inert = |buyer: &String| if buyer.starts_with(['=', ' ']) { format!("'{buyer}") } else { buyer.clone() };
    assert_eq!(exported, buyers.iter().map(inert).collect());

    let (mut listed, mut cursor) = (0, String::new());
    loop {
        let page = gateway.admin().get(&format!("/admin/sales/s/orders?limit=500{cursor}")).await.expect(200);
        listed += page["data"].as_array().unwrap().len();
        let Some(next) = page["next"].as_str() else { break };
        cursor = format!("&cursor={next}");
    }
    assert_eq!(listed, 1_100);
}

#[tokio::test]
async fn doctor_says_what_to_fix() {
    let world = World::with_own_servers().await;
    let results = async |settings: Settings<'_>| {
        let ran = world.run(&["doctor", "--json"], settings).await;
        let rows = serde_json::from_str::<Value>(&ran.out).unwrap()["data"].take();
        let failed = rows.as_array().unwrap().iter().filter(|row| row["result"] == "failed");
        (ran.ok, failed.map(|row| format!("{}: {}", text(&row["check"]), text(&row["fix"]))).collect::<Vec<_>>())
    };
    assert_eq!(results(&[]).await, (true, Vec::new()));

    world.redis(&["CONFIG", "SET", "maxmemory-policy", "volatile-lru"]).await;
    let nowhere = format!("nats://127.0.0.1:{}", free_port().unwrap());
    let (ok, failures) =
        results(&[("JWT_SECRET", "short"), ("STRIPE_SECRET_KEY", "sk_wrong"), ("NATS_URL", &nowhere)]).await;
    let expected = ["JWT_SECRET must be at least 32", "noeviction", "check NATS_URL", "check STRIPE_SECRET_KEY"];
    assert!(
        !ok && failures.len() == 4 && failures.iter().zip(expected).all(|(said, words)| said.contains(words)),
        "{failures:?}"
    );
}

#[tokio::test]
async fn only_listed_origins_may_call_from_a_page() {
    let world = World::new().await;
    let gateway = world.gateway(&[("CORS_ORIGINS", "https://shop.example/,https://other.example")]).await;
    let asking = |origin| {
        gateway
            .with("origin", origin)
            .with("access-control-request-method", "POST")
            .with("access-control-request-headers", "idempotency-key")
    };
    let preflight = asking("https://shop.example").send("OPTIONS", "/sales/s/items/x/buy", "").await;
    assert_eq!((preflight.status, preflight.header("access-control-allow-headers")), (204, Some("idempotency-key")));
    let refusal = asking("https://shop.example").buy().await;
    assert_eq!(refusal.header("access-control-allow-origin"), Some("https://shop.example"));
    assert!(refusal.header("access-control-expose-headers").unwrap().contains("retry-after"));
    assert_eq!(
        asking("https://evil.example").send("OPTIONS", "/sales", "").await.header("access-control-allow-origin"),
        None
    );
    gateway.get("/shop").await.refused(404, "not_found");
}

#[tokio::test]
async fn metrics_have_what_the_alerts_and_the_dashboard_use_and_the_live_view_sums_gateways() {
    let world = World::new().await;
    let ports = [(); 2].map(|()| free_port().unwrap());
    let [of_gateway, of_worker] = ports.map(|port| format!("127.0.0.1:{port}"));
    let first = world.gateway(&[("METRICS_LISTEN", &of_gateway), ("TRUSTED_PROXIES", "127.0.0.1")]).await;
    let second = world.gateway(&[]).await;
    let _worker = world.worker(&[("METRICS_LISTEN", &of_worker)]);
    first.create_sale(3, 1, json!({})).await;
    first.until_status(&first.pays("ann", VISA).await, "confirmed").await;
    second.crowd("a", 5).await;
    first.admin().post("/admin/block-agent?user_agent=bad", json!({})).await.expect(200);
    first.with("user-agent", "bad").get("/sales").await.expect(403);
    let sized = json!({ "sku": "y", "name": "Y", "price": "1.00", "variants": [{ "sku": "42", "stock": 1 }] });
    first.admin().post("/admin/sales/s/items", sized).await.expect(201);
    first.get("/made/up").await.expect(404);
    first.create_room(10, json!({})).await.expect(201);
    assert!(Visitor::new(1).gets_in(&first).await);

    let deployed = [include_str!("../../../deploy/alerts.yml"), include_str!("../../../deploy/grafana.json")].concat();
    let used =
        deployed.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| word.starts_with("doorbuster_"));
    let scrape = async || {
        let pages = join_all(ports.map(async |port| Api::new(port).get("/metrics").await.raw)).await;
        Some(String::from_utf8(pages.concat()).unwrap())
            .filter(|text| used.clone().all(|name| text.contains(&format!("\n{name}"))))
    };
    let metrics = eventually("every metric in deploy/ is exported", scrape).await;
    for line in [
        r#"doorbuster_requests_total{route="POST /sales/{sale}/items/{sku}/buy",outcome="created"} 1"#,
        r#"doorbuster_requests_total{route="none",outcome="not_found"} 1"#,
        r#"doorbuster_guard_verdicts_total{rule="blocked_agent",mode="enforce"} 1"#,
        r#"doorbuster_stock_remaining{sale="s",sku="x"} 0"#,
        r#"doorbuster_room_arrivals_total{how="walked_in"} 1"#,
        "doorbuster_audit_ok 1",
    ] {
        assert!(metrics.contains(line), "{line} is not in\n{metrics}");
    }
    assert!(Api::new(ports[1]).is_up("/health").await);

    let total = |live: &Value, outcome: &str| {
        live["seconds"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|second| second["outcomes"][outcome].as_u64())
            .sum::<u64>()
    };
    let summed = async || {
        let live = first.admin().get("/admin/live").await.expect(200);
        (total(&live, "created"), total(&live, "sold_out")) == (3, 3)
    };
    until("the live view has both gateways' buys", summed).await;
}
