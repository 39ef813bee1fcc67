//! Each guard stage, and each batch of the buy path against real servers: `cargo bench --bench stages`.
#![allow(clippy::unwrap_used)]

use std::hint::black_box;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use doorbuster::domain::address::pack;
use doorbuster::domain::identity::{Identity, Role};
use doorbuster::domain::ids::{ItemId, OrderId, RequestKey};
use doorbuster::domain::reservation::{HoldTerms, Purchase, Reservation};
use doorbuster::domain::sale::NewSale;
use doorbuster::guard::Caller;
use doorbuster::guard::Claims;
use doorbuster::guard::blocklists::{Blocklists, BloomSettings, Imported};
use doorbuster::guard::client_address::{FORWARDED_FOR, TrustedProxies};
use doorbuster::guard::limits::flood::{Client, Flood, Repeats};
use doorbuster::guard::limits::timing;
use doorbuster::guard::limits::window::{Tracked, Window};
use doorbuster::guard::policy::Policy;
use doorbuster::guard::request_id::RequestId;
use doorbuster::guard::tokens::{Signer, Tokens};
use doorbuster::inventory::cache::{ItemCache, RebuildStart};
use doorbuster::local::Servers;
use doorbuster::payments::price_rules;
use doorbuster::redis::Redis;
use doorbuster::store::Store;
use doorbuster::store::orders::IfLocked;
use doorbuster::store::orders::record_batches::FastBatch;
use futures_util::FutureExt;
use futures_util::future::join_all;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn new_buyer() -> String {
    doorbuster::support::random_hex::<8>()
}

fn new_caller() -> Caller {
    let identity = Identity {
        buyer: new_buyer().into(),
        role: Role::User,
        vip: false,
        customer: None,
        access: Vec::new(),
        guest: None,
    };
    Caller {
        request_id: RequestId::generate(),
        address: Ipv4Addr::LOCALHOST.into(),
        identity: Some(identity),
        route: "",
    }
}

fn in_memory(criterion: &mut Criterion) {
    let mut stage = criterion.benchmark_group("guard");
    let headers = http::HeaderMap::from_iter([(FORWARDED_FOR, "198.51.100.7, 10.0.0.2".parse().unwrap())]);
    stage.bench_function("request id", |b| b.iter(|| RequestId::of(&headers)));

    let secret = "0123456789abcdef0123456789abcdef";
    let signer = Signer::new(&secret.parse().unwrap()).unwrap();
    let token = signer.sign(&Claims::new(new_buyer(), Role::User, Duration::from_secs(3_600)));
    let (tokens, header) = (Tokens::new(Some(signer), None, Default::default()).unwrap(), format!("Bearer {token}"));
    stage.bench_function("jwt", |b| b.iter(|| tokens.verify(header.as_bytes()).now_or_never().unwrap().unwrap()));
    let key = jsonwebtoken::DecodingKey::from_secret(secret.as_bytes()).unwrap();
    let validation = jsonwebtoken::Validation::default();
    stage.bench_function("jwt, by the general library", |b| {
        b.iter(|| jsonwebtoken::decode::<serde_json::Value>(&token, &key, &validation).unwrap())
    });

    let proxies = TrustedProxies(vec!["10.0.0.0/8".parse().unwrap()]);
    stage.bench_function("client address", |b| b.iter(|| proxies.client([10, 0, 0, 1].into(), &headers)));

    let (mut packed, bloom) = (Vec::new(), BloomSettings { capacity: 1_000_000, error_rate: 0.001 });
    let any_address = || IpAddr::from(Ipv4Addr::from(rand::random::<u32>()));
    (0..1_000_000).for_each(|_| pack(any_address().into(), &mut packed));
    let lists = Blocklists::new(Arc::new(Imported::new(&[packed], bloom).unwrap()), &[], bloom).unwrap();
    stage.bench_function("blocklists of a million", |b| b.iter(|| lists.blocks(any_address())));

    let clients: Vec<_> = (0..200_000).map(|_| Client::of(&new_caller())).collect();
    let (flood, repeats, mut clients) =
        (Flood::new(&Policy::default()), Repeats::default(), clients.iter().copied().cycle());
    stage.bench_function("flood limiter", |b| b.iter(|| flood.try_pass(clients.next().unwrap())));
    stage.bench_function("repeat callers", |b| b.iter(|| repeats.note_and_is_frequent(clients.next().unwrap())));

    let arrivals: Vec<u64> = (0..timing::MAX_ARRIVALS as u64).map(|n| n * n * 40).collect();
    stage.bench_function("timing detector", |b| b.iter(|| timing::is_too_regular(black_box(&arrivals), 100)));
}

async fn open_item(store: &Store, redis: &Redis, id: &str, stock: u32) -> ItemCache {
    let sale = serde_json::json!({"id": id, "name": id, "currency": "USD", "items": [{"sku": "x", "name": "X", "price": "1", "stock": stock}]});
    let (sale, items) =
        serde_json::from_value::<NewSale>(sale).unwrap().check(chrono::DateTime::UNIX_EPOCH, price_rules).unwrap();
    let cache = ItemCache::new(redis, store.create_sale(&sale, &items).await.unwrap()[0]);
    let mut locked = store.lock_item(cache.item()).await.unwrap();
    locked.raise_epoch(0).await.unwrap();
    if let RebuildStart::Closed(lease) = cache.close(0).await.unwrap() {
        lease.install(&locked.commit().await.unwrap(), 0).await.unwrap();
    }
    cache
}

fn new_purchase(item: ItemId) -> Purchase {
    let (id, buyer) = (OrderId::new(item, chrono::Utc::now()), new_buyer());
    let (key, payment_method) = (RequestKey::new(&buyer, b"key"), Some("pm_card_visa".into()));
    Purchase {
        id,
        buyer,
        key,
        variant: None,
        quantity: 1,
        payment_method,
        customer: None,
        vip: false,
        request_id: "0".repeat(32),
        details: None,
        expected_price: None,
        out_of_turn: false,
        is_retake: false,
        lines: Vec::new(),
    }
}

fn batches(criterion: &mut Criterion) {
    let (runtime, dir) =
        (tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap(), tempfile::tempdir().unwrap());
    let _context = runtime.enter();
    let servers = runtime.block_on(Servers::start(dir.path(), "bench")).unwrap();
    let store = Store::new(&servers.postgres.url.clone().into(), 4).unwrap();
    runtime.block_on(store.migrate()).unwrap();
    let redis =
        runtime.block_on(Redis::connect(&servers.redis.url.clone().into(), "bench", Duration::from_secs(10))).unwrap();
    let [stocked, sold_out] = [("stocked", 1_000_000_000), ("gone", 0)]
        .map(|(id, stock)| runtime.block_on(open_item(&store, &redis, id, stock)));
    let (window, policy, item) = (Window::new(&redis), Policy::default(), stocked.item());

    let mut batch = criterion.benchmark_group("batch");
    for size in [1, 16, 256] {
        batch.throughput(Throughput::Elements(size));
        batch.bench_function(BenchmarkId::new("window script", size), |b| {
            b.iter(|| {
                runtime.block_on(join_all(
                    (0..size).map(async |_| window.count(&new_caller(), &policy, Tracked::CountAndTime).await.unwrap()),
                ))
            });
        });
        batch.bench_function(BenchmarkId::new("sold-out check", size), |b| {
            b.iter(|| {
                let buyers: Vec<_> = (0..size).map(|_| new_buyer()).collect();
                runtime
                    .block_on(sold_out.check_buyers(buyers.iter().map(String::as_str), None))
                    .unwrap()
                    .trusted()
                    .unwrap()
            });
        });
        batch.bench_function(BenchmarkId::new("reserve script", size), |b| {
            b.iter(|| {
                runtime
                    .block_on(stocked.reserve(
                        &(0..size).map(|_| new_purchase(item)).collect::<Vec<_>>(),
                        u32::MAX,
                        None,
                    ))
                    .unwrap()
                    .trusted()
                    .unwrap()
            });
        });
        batch.bench_function(BenchmarkId::new("record", size), |b| {
            let entry = |_| {
                Reservation { purchase: new_purchase(item), terms: HoldTerms { price: 100, limit: 1, epoch: 1 } }.into()
            };
            b.iter(|| {
                let batch = FastBatch::new(item, &(0..size).map(entry).collect(), 0).unwrap();
                runtime.block_on(store.record_fast(&[batch], IfLocked::Wait)).unwrap()
            });
        });
    }
}

criterion_group! {
    name = stages;
    config = Criterion::default().warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1)).sample_size(30);
    targets = in_memory, batches
}
criterion_main!(stages);
