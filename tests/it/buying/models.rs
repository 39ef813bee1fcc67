//! Random operations against the real scripts and tables, and against models that are too simple to be wrong.
//! Each failure names its seed.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::{Buf, BufMut};
use doorbuster::domain::ids::{ItemId, OrderId, RequestKey, VariantId};
use doorbuster::domain::money::Currency;
use doorbuster::domain::order::Order;
use doorbuster::domain::order::hold::Actor;
use doorbuster::domain::order::status::Status;
use doorbuster::domain::payment::PaymentState;
use doorbuster::domain::payment::refund::{RefundOf, RefundReport, RefundRequest, RefundStatus};
use doorbuster::domain::reservation::{HoldTerms, Purchase, Refusal, Reservation};
use doorbuster::domain::sale::free_units::FreeUnits;
use doorbuster::domain::sale::item::{ItemTerms, NewItem};
use doorbuster::inventory::Inventory;
use doorbuster::inventory::cache::{Cached, Decision, ItemCache, JournalPage, Removal};
use doorbuster::payments::stripe::price_rules;
use doorbuster::redis::{Args, Redis, Script};
use doorbuster::store::Store;
use doorbuster::store::orders::shopper::PayWith;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::harness::*;

/// The stores of a sale whose item has this stock and limit, with no gateway running.
async fn stores(stock: u32, limit: u32) -> (World, Store, Redis) {
    let (world, _) = World::selling_on_own_servers(stock, limit).await;
    let store = Store::new(&world.servers.postgres.url.clone().into(), 4).unwrap();
    let redis =
        Redis::connect(&world.servers.redis.url.clone().into(), &world.installation().await, PATIENCE).await.unwrap();
    (world, store, redis)
}

fn purchase(buyer: String, key: u32, quantity: i32) -> Purchase {
    let (id, key) = (OrderId::new(ItemId(1), chrono::Utc::now()), RequestKey::new(&buyer, &key.to_be_bytes()));
    Purchase {
        id,
        buyer,
        key,
        variant: None,
        quantity,
        payment_method: None,
        customer: None,
        vip: false,
        request_id: "model".into(),
        details: None,
        expected_price: None,
        out_of_turn: false,
        is_retake: false,
        lines: Vec::new(),
    }
}

/// The stock of an item and of its variants, and every order with whether it is live.
struct Shelf {
    own_stock: i64,
    variant_stocks: Vec<i64>,
    orders: Vec<(Purchase, bool)>,
}

impl Shelf {
    fn held(&self, counts: impl Fn(&Purchase) -> bool) -> i64 {
        let live = self.orders.iter().filter(|(order, live)| *live && counts(order));
        live.map(|(order, _)| i64::from(order.quantity)).sum()
    }

    /// Of the variant's stock, or of the item's own.
    fn free(&self, variant: Option<VariantId>) -> i64 {
        match variant {
            Some(id) => self.variant_stocks[id.index()] - self.held(|order| order.variant == variant),
            None => self.own_stock - self.held(|_| true),
        }
    }

    /// Whether Redis decided as it should have.
    fn agrees(&self, asked: &Purchase, verdict: Decision) -> bool {
        let (free, quantity) = (self.free(None).min(self.free(asked.variant)), i64::from(asked.quantity));
        let price = if asked.variant == Some(VariantId(2)) { 2_500 } else { 1_999 };
        match self.orders.iter().find(|(order, _)| order.key == asked.key) {
            Some((first, live)) => matches!(verdict, Decision::Journaled(known)
                if known.id == first.id && known.final_status.is_none() == *live
                    && (known.fingerprint == asked.fingerprint()) == ((first.variant, first.quantity) == (asked.variant, asked.quantity))),
            None if self.held(|order| order.buyer == asked.buyer) + quantity > 3 => {
                matches!(verdict, Decision::Refused(Refusal::LimitReached(_)))
            }
            None if free == 0 => verdict == Decision::Refused(Refusal::SoldOut),
            None if quantity > free => verdict == Decision::Refused(Refusal::InsufficientStock),
            None => matches!(verdict, Decision::Won(terms) if terms.price == price),
        }
    }
}

#[tokio::test]
async fn the_stock_scripts_agree_with_a_list_of_orders() {
    let (_world, store, redis) = stores(5, 3).await;
    let variants =
        json!([{ "sku": "a", "stock": 2 }, { "sku": "b", "stock": 3, "price": "25.00" }, { "sku": "c", "stock": 4 }]);
    let sized =
        json!({ "sku": "y", "name": "Y", "price": "19.99", "stock": 5, "limit_per_buyer": 3, "variants": variants });
    let sized =
        serde_json::from_value::<NewItem>(sized).unwrap().check(price_rules(Currency::parse("USD").unwrap()).unwrap());
    let sized = store.add_items(&store.sales(&["s"]).await.unwrap()[0], &[sized.unwrap()]).await.unwrap();
    Inventory::new(store.clone(), redis.clone()).load(&sized).await.unwrap();
    let template =
        Reservation { purchase: purchase("template".into(), 0, 1), terms: HoldTerms { price: 1, limit: 1, epoch: 1 } };
    store.record(ItemId(1), &[template.clone().into()]).await.unwrap();
    let template = store.order(template.purchase.id).await.unwrap().unwrap();
    for terms in store.terms(&[ItemId(1), sized[0]]).await.unwrap() {
        play_at_random(&ItemCache::new(&redis, terms.item), terms, &template).await;
    }
}

async fn play_at_random(cache: &ItemCache, mut terms: ItemTerms, template: &Order) {
    let mut random = StdRng::seed_from_u64(1);
    let variant_stocks: Vec<_> = terms.variants.iter().map(|variant| variant.stock).collect();
    let variants: Vec<_> = terms.variants.iter().map(|variant| variant.id).collect();
    let mut shelf = Shelf { own_stock: terms.stock, variant_stocks, orders: Vec::new() };
    for step in 0..1_500 {
        match random.random_range(0..4) {
            0 => {
                let new = |_| {
                    let (buyer, key) =
                        (format!("b{}", random.random_range(0..4)), random.random_range(step / 8..step / 8 + 6));
                    Purchase {
                        variant: variants.choose(&mut random).copied(),
                        ..purchase(buyer, key, random.random_range(1..=3))
                    }
                };
                let batch: Vec<_> = (0..6).map(new).collect();
                let verdicts = cache.reserve(&batch, u32::MAX, None).await.unwrap().trusted().unwrap().each;
                for (asked, verdict) in batch.into_iter().zip(verdicts) {
                    assert!(shelf.agrees(&asked, verdict), "step {step}: {asked:?} got {verdict:?}");
                    shelf.orders.extend(matches!(verdict, Decision::Won(_)).then_some((asked, true)));
                }
            }
            1 | 2 if !shelf.orders.is_empty() => {
                // Often one that has been released already.
                let recent = shelf.orders.len().saturating_sub(12)..shelf.orders.len();
                let (order, live) = &mut shelf.orders[random.random_range(recent)];
                let (id, buyer, request_key, variant_id) = (order.id, order.buyer.clone(), order.key, order.variant);
                let ended = Order {
                    id,
                    buyer,
                    request_key,
                    variant_id,
                    status: Status::Expired,
                    holds_stock: false,
                    quantity: order.quantity,
                    ..template.clone()
                };
                assert_eq!(cache.release(terms.epoch, &[ended]).await.unwrap(), Cached::Trusted(()));
                *live = false;
            }
            _ => {
                let (add, remove) = (random.random_range(0..3), random.random_range(0..3));
                let variant = variants.choose(&mut random).copied().filter(|_| random.random_bool(0.7));
                let fits = remove <= shelf.free(variant) + add;
                let (added, stock) = match variant {
                    Some(id) => (&mut terms.variants[id.index()].added, &mut shelf.variant_stocks[id.index()]),
                    None => (&mut terms.added, &mut shelf.own_stock),
                };
                (*added, *stock) = (*added + add, *stock + add - if fits { remove } else { 0 });
                let removal = cache.remove_stock(&terms, variant, remove).await.unwrap();
                assert_eq!(removal == Cached::Trusted(Removal::Done), fits, "step {step}");
            }
        }
        let free =
            FreeUnits { item: shelf.free(None), variants: variants.iter().map(|&id| shelf.free(Some(id))).collect() };
        assert_eq!(cache.counters().await.unwrap().trusted().unwrap().free, free, "step {step}");
    }
    assert!(shelf.orders.len() > 20);
    let JournalPage { reservations: mut journal, mut next, .. } = cache.journal_page(None).await.unwrap();
    while next.is_some() {
        let page = cache.journal_page(next).await.unwrap();
        (journal, next) = ([journal, page.reservations].concat(), page.next);
    }
    assert!(shelf.orders.iter().all(|(order, _)| journal.iter().any(|entry| entry.purchase == *order)));
}

#[tokio::test]
async fn waiting_for_the_journal_is_for_its_present_holds_and_not_for_later_ones() {
    let (world, _, redis) = stores(5, 1).await;
    let cache = ItemCache::new(&redis, ItemId(1));
    let [first, later] = ["first", "later"].map(|buyer| purchase(buyer.into(), 0, 1));
    let hold = async |purchase: &Purchase| drop(cache.reserve(std::slice::from_ref(purchase), 9, None).await.unwrap());
    hold(&first).await;
    let scans = world.redis_calls("hscan").await;
    let buying_goes_on = async {
        until("the wait has begun", async || world.redis_calls("hscan").await > scans).await;
        hold(&later).await;
        cache.remove_from_journal(&[first.id]).await.unwrap();
    };
    assert!(tokio::join!(cache.wait_until_recorded(PATIENCE), buying_goes_on).0.unwrap());
    assert!(!cache.wait_until_recorded(Duration::from_millis(30)).await.unwrap());
}

#[tokio::test]
async fn the_window_agrees_with_a_list_of_times() {
    const WINDOW_MS: u64 = 600_000;
    let (_world, _, redis) = stores(0, 1).await;
    // The real script on a clock that we set.
    let source =
        concat!(include_str!("../../../lua/guard/client_log.lua"), include_str!("../../../lua/guard/window.lua"));
    let script = Box::leak(Box::new(Script::new(source.replace("redis.call('TIME')", "{ 0, ARGV[5] * 1000 }").leak())));
    // Under the high limit the log is coarsened, and may then refuse a little early but never let too much pass.
    for (seed, limit, longest_step, slack) in
        [(1, 1, 400_000, 0), (2, 7, 60_000, 0), (3, 100, 9_000, 0), (4, 3_000, 200, WINDOW_MS / 128)]
    {
        let (mut random, mut now) = (StdRng::seed_from_u64(seed), 1_000_000);
        let mut passed_at = BTreeMap::<_, Vec<u64>>::new();
        for _ in 0..if slack == 0 { 300 } else { 7_000 } {
            now += random.random_range(0..=longest_step / 100) * 100;
            let keys: Vec<_> =
                (0..random.random_range(1..5)).map(|_| redis.key(seed, random.random_range(0..2))).collect();
            let mut limits = Vec::new();
            keys.iter().for_each(|_| limits.put_slice(&[&u32::to_be_bytes(limit)[..], &[4]].concat()));
            let args = Args::default().int(WINDOW_MS as i64).int(23).int(45).bytes(limits).int(now as i64);
            let mut verdicts = redis.run(script, &keys, args).await.unwrap().bytes().unwrap();
            for key in keys {
                let times = passed_at.entry(key).or_default();
                let within = |window| (times.len() - times.partition_point(|time| time + window <= now)) as u32;
                let (passed, left, _) = (verdicts.get_u8() == b'p', verdicts.get_u32(), verdicts.get_u32());
                let counted = if passed { limit - left - 1 } else { limit };
                assert!((within(WINDOW_MS)..=within(WINDOW_MS + slack)).contains(&counted), "seed {seed} at {now}");
                times.extend(passed.then_some(now));
            }
        }
    }
}

#[derive(Debug, Default, PartialEq)]
struct Life {
    status: &'static str,
    has_method: bool,
    has_intent: bool,
    received: bool,
    refund: Option<RefundStatus>,
    holds: bool,
}

#[tokio::test]
async fn any_order_of_events_leaves_an_order_where_the_model_does() {
    let (world, store, _) = stores(1_000, 1).await;
    let mut held = 0;
    for seed in 0..60 {
        let (mut random, buyer) = (StdRng::seed_from_u64(seed), seed.to_string());
        let reservation = Reservation {
            purchase: purchase(buyer.clone(), 0, 1),
            terms: HoldTerms { price: 1999, limit: 1, epoch: 1 },
        };
        let id = reservation.purchase.id;
        store.record(ItemId(1), &[reservation.into()]).await.unwrap();
        let (mut model, mut cancelling) = (Life { status: "pending", holds: true, ..Life::default() }, false);
        let mut stays_off_sale = false;
        for step in 0..25 {
            let (open, in_progress) = (model.status == "pending", model.status == "payment_in_progress");
            match random.random_range(0..20) {
                0..4 => {
                    let _ = store
                        .pay(
                            id,
                            &buyer,
                            PayWith { method: VISA, customer: None, details: None, key: None, request_id: "" },
                        )
                        .await;
                    model.has_method |= open;
                }
                4..8 => {
                    // A claim passes over locked orders, and a refused step rolls back only after it has returned.
                    world.execute("SELECT FROM orders FOR UPDATE").await;
                    store.claim_orders([99; 4], Duration::ZERO, Duration::from_secs(3_600)).await.unwrap();
                    model.status = if open && model.has_method { "payment_in_progress" } else { model.status };
                }
                8..12 => {
                    store.attach_intents(&[id], &["pi".into()]).await.unwrap();
                    model.has_intent |= in_progress;
                }
                12 => {
                    let _ = store.cancel(id, &buyer).await;
                    cancelling |= in_progress;
                    model.status = if open || in_progress && !model.has_intent { "cancelled" } else { model.status };
                }
                13 => {
                    store.settle_unpaid(id, Some("pi"), "model").await.unwrap();
                    model.status = if in_progress && model.has_intent {
                        ["failed", "cancelled"][usize::from(cancelling)]
                    } else {
                        model.status
                    };
                }
                14..16 if model.has_intent => {
                    store.settle_paid(&[id], "model").await.unwrap();
                    model.refund =
                        if in_progress || model.received { model.refund } else { Some(RefundStatus::Pending) };
                    (model.status, model.received) = (if in_progress { "confirmed" } else { model.status }, true);
                }
                16..18 => {
                    let _ = store
                        .request_refund(id, RefundRequest { of: RefundOf::Rest, restock: true }, None, Actor::Admin)
                        .await;
                    model.refund = model.refund.or(model.received.then_some(RefundStatus::Pending));
                }
                _ => {
                    let (status, generation) = (RefundStatus::Succeeded, Some(1));
                    let report =
                        RefundReport { id: Some("re".into()), generation, amount: Some(1999), status, failure: None };
                    store.apply_refund_reports(id, &[report]).await.unwrap();
                    // If nobody asked for it, it was made at the provider, and that does not restock.
                    stays_off_sale |= model.received && model.refund.is_none();
                    model.refund = model.received.then_some(RefundStatus::Succeeded);
                    model.status =
                        if model.refund.is_some() && model.status == "confirmed" { "refunded" } else { model.status };
                }
            }
            model.holds = stays_off_sale || matches!(model.status, "pending" | "payment_in_progress" | "confirmed");
            let (order, free) =
                (store.order(id).await.unwrap().unwrap(), store.terms(&[ItemId(1)]).await.unwrap()[0].free);
            let (payment, holds) = (order.payment, 1_000 - free == held + 1);
            let (has_method, has_intent) = (payment.first_method.is_some(), payment.intent_id.is_some());
            let actual = Life {
                status: order.status.into(),
                has_method,
                has_intent,
                received: payment.state == PaymentState::Paid,
                refund: payment.refund_status,
                holds,
            };
            assert_eq!(actual, model, "seed {seed}, step {step}");
        }
        held += i64::from(model.holds);
    }
    assert!(store.audit(None, PATIENCE).await.unwrap().violations.is_empty());
    assert!(
        world.rows("orders WHERE status = 'refunded'").await > 0
            && world.rows("ledger WHERE account = 'owed_to_buyers'").await > 0
    );
}
