//! The other requests of a real drop, each beside the sold-out answer, and orders over twelve items beside one item's.

use std::sync::Arc;

use doorbuster::loadtest::{Crowd, Plan, Scenario};
use futures_util::StreamExt;

use crate::harness::*;
use crate::rig::{self, Verdicts, flat_out};
use crate::throughput::{measure, note, print_medians};

const ROUNDS: usize = 5;
const LOSERS: u64 = 200_000;
const PLENTY: u64 = 10_000_000;
const SOLD_OUT: &str = "Sold out";
const ONE_ITEM: &str = "Orders of one item";

/// Makes a sale whose items have the SKUs `i0`, `i1` and so on.
async fn sale_of_items(gateway: &Api, id: &str, count: u64, changes: Value) {
    let item = |number| json!({ "sku": format!("i{number}"), "name": format!("Runner {}", doorbuster::support::random_hex::<6>()), "price": "10.00", "stock": PLENTY - number * 7 });
    let mut sale = json!({ "id": id, "name": id, "currency": "USD", "items": Vec::from_iter((0..count).map(item)) });
    sale.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    gateway.admin().post("/admin/sales", sale).await.expect(201);
}

/// What the gateway has exchanged each loser's token from the identity provider for.
async fn exchanged_tokens(gateway: &Api, key: &ProviderKey) -> Arc<[String]> {
    let exchange = async |buyer| {
        let theirs = key.token(json!({ "sub": format!("member-{buyer}"), "exp": from_now(3_600.0).timestamp() }));
        let answer = gateway.bearer(&theirs).retrying().send("POST", "/auth/exchange", "").await;
        text(&answer.expect(200)["access_token"]).to_owned()
    };
    futures_util::stream::iter(0..LOSERS).map(exchange).buffered(64).collect::<Vec<_>>().await.into()
}

pub async fn run(verdicts: &mut Verdicts) {
    let (world, key) = (rig::world_without_gateway().await, ProviderKey::generate("ES256", "key"));
    let provider = Mock::start(200, json!({ "keys": [key.jwk] })).await;
    let gateway =
        world.gateway(&[("JWKS_URL", &provider.url), ("JWT_ISSUER", "shop"), ("JWT_AUDIENCE", "doorbuster")]).await;
    let ours = [Some(&gateway.process), Some(&world.servers.redis.process), Some(&world.servers.postgres.process)];
    let crowd = |scenario, path: &str, plan| Crowd { scenario, path: path.into(), ..rig::crowd(gateway.port, plan) };

    let gone = rig::sale(&gateway, 10_000).await;
    gone.crowd(rig::once_each(10_000)).unwrap().run().await.unwrap();
    sale_of_items(&gateway, "early", 1, json!({ "starts_at": from_now(86_400.0) })).await;
    for id in ["paused", "ended"] {
        sale_of_items(&gateway, id, 1, json!({})).await;
        crowd(Scenario::Buy, &format!("/sales/{id}/items/i0"), rig::once_each(10_000)).run().await.unwrap();
    }
    gateway.admin().post("/admin/sales/paused/pause", json!({})).await.expect(200);
    gateway.admin().patch("/admin/sales/ended", json!({ "ends_at": from_now(0.0) })).await.expect(200);
    sale_of_items(&gateway, "twelve", 12, json!({})).await;
    sale_of_items(&gateway, "large", 500, json!({})).await;
    let etag = gateway.with("accept-encoding", "gzip").get("/sales/large").await.header("etag").map(str::to_owned);
    let exchanged = exchanged_tokens(&gateway, &key).await;

    let (losers, mut results, mut targets) = (flat_out(LOSERS), Vec::new(), Vec::new());
    let with_tokens =
        |tokens: &Arc<[String]>| gone.crowd(Plan { tokens: Some(tokens.clone()), ..losers.clone() }).unwrap();
    for round in 0..ROUNDS {
        let mut rows = vec![
            (SOLD_OUT, gone.crowd(losers.clone()).unwrap(), "sold_out", None),
            (
                "Before the start",
                crowd(Scenario::Buy, "/sales/early/items/i0", losers.clone()),
                "not_started",
                Some(0.9),
            ),
            ("Paused", crowd(Scenario::Buy, "/sales/paused/items/i0", losers.clone()), "paused", Some(0.9)),
            ("Ended", crowd(Scenario::Buy, "/sales/ended/items/i0", losers.clone()), "ended", Some(0.9)),
            ("Sold out, with exchanged tokens", with_tokens(&exchanged), "sold_out", Some(0.9)),
            (
                "A page of twelve items, with a token",
                crowd(Scenario::Read, "/sales/twelve", losers.clone()),
                "ok",
                Some(0.85),
            ),
            ("A page of 500 items", crowd(Scenario::ReadAnonymously, "/sales/large", losers.clone()), "ok", Some(0.4)),
            (
                "The same as a 304",
                crowd(Scenario::ReadAnonymously, "/sales/large", Plan { etag: etag.clone(), ..losers.clone() }),
                "not_modified",
                Some(0.9),
            ),
            ("An empty list of orders", crowd(Scenario::Read, "/orders", losers.clone()), "ok", Some(0.4)),
        ];
        // Each round has tokens that the gateway does not remember, as at a drop.
        let unseen = |buyer| key.token(json!({ "sub": format!("guest-{round}-{buyer}") }));
        let unseen = Plan { tokens: Some((0..LOSERS / 10).map(unseen).collect()), ..rig::once_each(LOSERS / 10) };
        rows.push(("Sold out, with new ES256 tokens", gone.crowd(unseen).unwrap(), "sold_out", None));
        targets = rows.iter().filter_map(|(name, .., least)| Some((*name, SOLD_OUT, (*least)?))).collect();
        // Whatever comes first after the orders is slow, and must not be what the others are held against.
        gone.crowd(losers.clone()).unwrap().run().await.unwrap();
        for (name, crowd, outcome, _) in rows {
            note(&mut results, name, measure(crowd, Some(outcome), ours).await);
        }
        for (name, items) in [(ONE_ITEM, 1), ("Orders over twelve items", 12)] {
            let id = format!("orders-{round}-{items}");
            sale_of_items(&gateway, &id, items, json!({})).await;
            let buyers = crowd(Scenario::Buy, &format!("/sales/{id}/items/i"), Plan { items, ..flat_out(PLENTY) });
            note(&mut results, name, measure(buyers, Some("created"), ours).await);
            rig::settle(&world).await;
        }
    }
    let rates = print_medians(results);
    for (name, base, least) in targets.into_iter().chain([("Orders over twelve items", ONE_ITEM, 0.75)]) {
        verdicts.at_least(&format!("{name} ÷ {base}"), rates[name] / rates[base], least);
    }
}
