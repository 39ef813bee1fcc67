//! A sale's orders as CSV, read and sent a page at a time.

use std::borrow::Cow;

use bytes::Bytes;
use futures_util::stream;

use super::orders::{statuses, statuses_schema};
use super::sales::change::named_afresh;
use crate::domain::ids::OrderId;
use crate::domain::money::Checkout;
use crate::domain::order::Order;
use crate::domain::order::lines::LineView;
use crate::domain::order::status::Status;
use crate::domain::{Invalid, Time};
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, boolean, handler};
use crate::support::fault::{Fault, Result, with_timeout};

const PAGE: usize = 1_000;
const PAGE_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(30);
/// The byte-order mark tells Excel that this is UTF-8.
const HEADER: &str = "\u{feff}id,sale,sku,buyer,quantity,amount,currency,status,created_at,expires_at,refund_status,\
    amount_refunded,dispute_status,receipt_email,metadata,shipping_name,shipping_line1,shipping_line2,shipping_city,\
    shipping_state,shipping_postal_code,shipping_country,shipping_phone,shipping_carrier,shipping_tracking_number,\
    variant,reference,item_name,variant_name,unit_price,checkout,payment_intent,paid_at,amount_charged_back,\
    quantity_returned,quantity_kept,line,order_amount\r\n";

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Admin, "/admin/sales/{sale}/orders.csv", handler!(orders))
            .describe("adminExportOrders", "Export a sale's orders. `to_ship` gives the confirmed ones whose money is not going back, and the header \
                 `X-Left-Out` counts the other confirmed ones")
            .optional_query("status", statuses_schema())
            .optional_query("to_ship", boolean())
            .gives_text("text/csv")
            .deadline(PAGE_TIMEOUT),
    ]
}

async fn orders(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let listing = named_afresh(gateway, request).await?;
    let (store, items, statuses) = (gateway.store.clone(), listing.item_ids(), statuses(request)?);
    let is_to_ship = request.query("to_ship", "true or false")? == Some(true);
    let (statuses, left_out) = match is_to_ship {
        true if !statuses.is_empty() => return Err(Invalid::new("to_ship", "cannot be combined with status").into()),
        true => (vec![Status::Confirmed], store.orders_not_to_ship(&items).await?),
        false => (statuses, Default::default()),
    };
    let (left_out_count, wanted) = (left_out.len(), std::sync::Arc::new((items, statuses, left_out)));
    let pages = stream::try_unfold(None, move |after| {
        let (store, wanted) = (store.clone(), wanted.clone());
        with_timeout(PAGE_TIMEOUT, "Postgres", async move {
            let (items, statuses, left_out) = &*wanted;
            let mut orders = store.orders_of_items(items, statuses, after, PAGE).await?;
            let Some(last) = orders.last().map(|last| last.id) else { return Ok(None) };
            orders.retain(|order| !left_out.contains(&order.id));
            let paid_at = store.confirmation_times(&orders.iter().map(|order| order.id).collect::<Vec<_>>()).await?;
            Ok(Some((rows(&orders, &paid_at)?, Some(last))))
        })
    });
    let mut response = reply::csv_download(&format!("{}-orders.csv", listing.sale.id), HEADER, pages);
    if is_to_ship {
        response.headers_mut().insert("x-left-out", left_out_count.into());
    }
    Ok(response)
}

fn rows(orders: &[Order], paid_at: &foldhash::HashMap<OrderId, Time>) -> Result<Bytes> {
    let failed = |error: &dyn std::fmt::Display| Fault::of("export", error);
    let time = |time: Time| time.to_rfc3339_opts(chrono::SecondsFormat::Millis, true);
    // All text is quoted, so that a semicolon in it starts no new cell in a spreadsheet that splits on semicolons.
    let mut writer = csv::WriterBuilder::new();
    let mut writer =
        writer.terminator(csv::Terminator::CRLF).quote_style(csv::QuoteStyle::NonNumeric).from_writer(Vec::new());
    // A mixed order has a row for each line. What was refunded or charged back is on its first, so that every column adds up.
    let numbered = orders.iter().flat_map(|order| order.lines().into_iter().zip(1..).map(move |line| (order, line)));
    for (stored, (line, number)) in numbered {
        let (order, currency) = (stored.view(), stored.currency);
        let once = |amount| currency.format(if number == 1 { amount } else { 0 });
        let LineView { price, quantity_returned, .. } = line.view(currency, order.status == Status::Refunded);
        let details = order.details;
        let metadata =
            if details.metadata.is_empty() { String::new() } else { serde_json::json!(details.metadata).to_string() };
        let shipping = details
            .shipping
            .as_ref()
            .map(|shipping| shipping.fields())
            .unwrap_or_default()
            .map(|(_, text)| inert(text));
        let row: [&str; 15] = [
            &order.id.to_string(),
            order.sale,
            &inert(order.sku),
            &inert(order.buyer),
            &line.quantity.to_string(),
            &currency.format(line.amount()),
            order.currency,
            order.status.into(),
            &time(order.created_at),
            &order.expires_at.map(time).unwrap_or_default(),
            order.refund_status.map_or("", Into::into),
            &once(stored.payment.amount_refunded),
            order.dispute_status.map_or("", Into::into),
            &inert(details.receipt_email.as_deref().unwrap_or_default()),
            &metadata,
        ];
        let last: [&str; 13] = [
            &inert(line.sku.unwrap_or_default()),
            &inert(order.reference.unwrap_or_default()),
            &inert(&stored.item_name),
            &inert(line.name.unwrap_or_default()),
            &price,
            if order.checkout == Checkout::Shop { "shop" } else { "stripe" },
            stored.payment.intent_id.as_deref().unwrap_or_default(),
            &paid_at.get(&order.id).copied().map(time).unwrap_or_default(),
            &once(stored.payment.amount_charged_back),
            &quantity_returned.to_string(),
            &(line.quantity - quantity_returned).to_string(),
            &number.to_string(),
            &order.amount,
        ];
        writer
            .write_record(row.into_iter().chain(shipping.iter().map(|text| &**text)).chain(last))
            .map_err(|error| failed(&error))?;
    }
    Ok(writer.into_inner().map_err(|error| failed(&error))?.into())
}

/// A leading apostrophe makes a spreadsheet show text that it would otherwise run as a formula.
fn inert(text: &str) -> Cow<'_, str> {
    let is_formula = text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_formula { format!("'{text}").into() } else { text.into() }
}
