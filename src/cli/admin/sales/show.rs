//! Printing what the gateway says about sales.

use serde_json::{Value, json};

use crate::cli::output::{Output, rows};

pub fn list(output: &Output, sales: &[Value]) {
    let with_remaining = |sale: &Value| {
        let mut row = sale.clone();
        row["remaining"] =
            rows(&sale["items"]).iter().filter_map(|item| item["remaining"].as_i64()).sum::<i64>().into();
        row
    };
    let columns = ["id", "name", "starts_at", "ends_at", "paused", "remaining", "draft"];
    output.table(&json!({ "data": sales }), &sales.iter().map(with_remaining).collect::<Vec<_>>(), &columns);
}

pub fn sale(output: &Output, sale: &Value) {
    output.one(sale, &["id", "name", "currency", "starts_at", "ends_at", "paused", "checkout", "payment_tries"]);
    if !output.json {
        let etag = sale.get("etag").map(|_| "etag");
        output.one(
            sale,
            &["access", "one_per_card", "guests", "mixed_orders", "draft", "time_zone", "notice"]
                .into_iter()
                .chain(etag)
                .collect::<Vec<_>>(),
        );
        if sale["line"].is_object() {
            output.one(&sale["line"], &["opens_at", "closes_at", "auto_order", "beacon_round", "commitment"]);
        }
        if sale["totals"].is_object() {
            output.one(&sale["totals"], &["paid_units", "held_units", "revenue", "refunded"]);
        }
        if sale["cancellation"].is_object() {
            output.section(
                "Cancelled",
                std::slice::from_ref(&sale["cancellation"]),
                &["at", "refund", "orders_left", "still_paid"],
            );
        }
        items(output, sale, &["stock", "taken", "remaining"]);
        output.section("Restocks to come", rows(&sale["scheduled_restocks"]), &["id", "sku", "variant", "delta", "at"]);
    }
    output.remark("warning", &sale["warnings"]);
}

pub fn preview(output: &Output, list: &Value) {
    match output.json {
        true => output.one(list, &[]),
        false => items(output, list, &["stock"]),
    }
    output.remark("dry run", &"nothing was added".into());
}

/// The items of a sale or of a file, and what of the file was left out.
fn items(output: &Output, whole: &Value, counts: &[&str]) {
    output.section("Items", rows(&whole["items"]), &[&["sku", "name", "price", "limit_per_buyer"], counts].concat());
    for item in rows(&whole["items"]) {
        let title = format!("Variants of {}", item["sku"].as_str().unwrap_or_default());
        output.section(&title, rows(&item["variants"]), &[&["sku", "name", "price"], counts].concat());
    }
    let ignored: Vec<_> = rows(&whole["ignored_columns"]).iter().filter_map(Value::as_str).collect();
    if !ignored.is_empty() {
        output.remark("ignored columns", &ignored.join(", ").into());
    }
    output.remark("note", &whole["notes"]);
    if let Some(encoding) = whole["encoding"].as_str() {
        output
            .remark("encoding", &format!("{encoding}; if names look wrong, give the right one with --charset").into());
    }
}

pub fn lines(output: &Output, lines: &Value) {
    let columns =
        ["sku", "entrants", "drawn", "awaits_beacon", "waiting", "admitted", "ordered", "lapsed", "withdrawn"];
    output.rows_of(lines, "data", &columns);
}

pub fn summary(output: &Output, summary: &Value) {
    let mut totals = summary["totals"].clone();
    for name in ["remaining", "refunded_units", "currency"] {
        totals[name] = summary[name].clone();
    }
    let columns = ["paid_units", "held_units", "refunded_units", "remaining", "revenue", "refunded", "currency"];
    output.table(summary, &[totals], &columns);
    let by_size = ["sku", "variant", "paid_units", "held_units", "remaining", "revenue", "refunded", "sold_out_at"];
    output.section("By size", rows(&summary["items"]), &by_size);
    let funnel = &summary["funnel"];
    output.section("Funnel", std::slice::from_ref(funnel), &["entrants", "turns", "orders", "paid_orders"]);
    output.counts("Orders", "status", &funnel["orders_by_status"]);
    output.counts("Refused by the guard", "code", &summary["refused"]);
}
