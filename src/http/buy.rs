//! The Buy button.

use std::sync::Arc;

use http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;

use super::call::{Call, SMALL_BODY_BYTES};
use super::problem::{Code, Problem};
use super::reply::{self, Reply};
use super::{Gateway, sales};
use crate::checkout::BuyOutcome;
use crate::checkout::catalog::{CatalogItem, CatalogSale};
use crate::domain::ids::{OrderId, RequestKey};
use crate::domain::order::OrderView;
use crate::domain::reservation::{Purchase, Refusal};
use crate::domain::sale::MAX_QUANTITY;
use crate::domain::status::Status;
use crate::domain::{Invalid, in_range, text};
use crate::guard::Counting;
use crate::line::TurnStatus;
use crate::payments::stripe::price_rules;
use crate::support::fault::Fault;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Buy {
    /// Defaults to 1.
    #[schemars(range(min = 1, max = MAX_QUANTITY))]
    quantity: Option<i32>,
    /// The provider's `pm_…` id. Without it, the order waits for `POST /orders/{id}/pay`.
    payment_method: Option<String>,
}

/// A request that names an item and is well-formed.
struct Asked<'a> {
    listing: Arc<CatalogSale>,
    position: usize,
    quantity: i32,
    payment_method: Option<String>,
    key: Option<&'a [u8]>,
}

impl Asked<'_> {
    fn listed(&self) -> &CatalogItem {
        &self.listing.items[self.position]
    }
}

pub async fn buy(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let asked = match read(gateway, call).await {
        Ok(asked) if asked.listing.sale.line.is_some() => return Box::pin(buy_in_line(gateway, call, asked)).await,
        asked => asked,
    };
    if let Ok(asked) = &asked
        && let CatalogItem { item, checkout } = asked.listed()
        // `limit_reached` wins over `sold_out`.
        && asked.quantity <= item.limit_per_buyer
        && checkout.cannot_win(&call.identity()?.buyer).await?
    {
        call.count(&gateway.guard, Counting::LostBuy).await?;
        return Err(Refusal::SoldOut.into());
    }
    call.count(&gateway.guard, Counting::WindowAndTiming).await?;
    // Boxed, so that the losers do not pay for the size of the winners' future.
    Box::pin(try_to_win(call, asked?, TurnStatus::InTurn)).await
}

async fn buy_in_line(gateway: &Gateway, call: &mut Call<'_>, asked: Asked<'_>) -> Reply {
    let line = gateway.lines.of(asked.listed().item.id);
    let turn_status = line.turn_status(&call.identity()?.buyer).await;
    if turn_status == TurnStatus::NeverHadOne {
        // They can have no order, so there is nothing to ask Redis.
        call.count(&gateway.guard, Counting::LostBuy).await?;
        return Err(line.refusal().into());
    }
    call.count(&gateway.guard, Counting::WindowAndTiming).await?;
    match try_to_win(call, asked, turn_status).await {
        Err(problem) if problem.code == Code::NotAdmitted && turn_status == TurnStatus::Unknown => {
            Err(Fault::of("Postgres", "the line could not be read").into())
        }
        reply => reply,
    }
}

async fn read<'a>(gateway: &Gateway, call: &mut Call<'a>) -> Result<Asked<'a>, Problem> {
    call.read_body(SMALL_BODY_BYTES).await?;
    let (listing, position) = sales::named_item(gateway, call).await?;
    let Buy { quantity, payment_method } = if call.body.is_empty() { Buy::default() } else { call.json()? };
    let quantity = in_range("quantity", quantity.unwrap_or(1), 1, MAX_QUANTITY)?;
    payment_method.as_ref().map(|method| text::provider_id("payment_method", method)).transpose()?;
    let item = &listing.items[position].item;
    if quantity <= item.limit_per_buyer
        && !price_rules(listing.sale.currency)?.can_charge(item.price * i64::from(quantity))
    {
        return Err(Invalid::new("quantity", "the total is more than the payment provider can charge").into());
    }
    Ok(Asked { listing, position, quantity, payment_method, key: call.idempotency_key()? })
}

async fn try_to_win(call: &Call<'_>, mut asked: Asked<'_>, turn_status: TurnStatus) -> Reply {
    let (identity, payment_method) = (call.identity()?, asked.payment_method.take());
    let (sale, CatalogItem { item, checkout }) = (&asked.listing.sale, asked.listed());
    let own_id = OrderId::new(item.id, chrono::Utc::now());
    let purchase = Purchase {
        id: own_id,
        buyer: identity.buyer.to_string(),
        key: asked.key.map_or(RequestKey::unique_to(own_id), |key| RequestKey::new(&identity.buyer, key)),
        quantity: asked.quantity,
        payment_method,
        customer: identity.customer.clone(),
        vip: identity.vip,
        out_of_turn: turn_status != TurnStatus::InTurn,
        request_id: call.caller.request_id.as_str().to_owned(),
    };
    let held = |id, price, status| OrderView::held(id, sale, &item.sku, &identity.buyer, asked.quantity, price, status);
    let answer = |order: OrderView| {
        Ok(match order.status {
            _ if order.id != own_id => {
                reply::with_header(reply::json(StatusCode::OK, &order), "idempotent-replayed", "true")
            }
            // Rejected: recovery got to it first and Postgres refused it, which is how a 202 can end too.
            Status::Reserved | Status::Rejected => reply::json(StatusCode::ACCEPTED, &order),
            _ => reply::json(StatusCode::CREATED, &order),
        })
    };
    match checkout.buy(purchase).await? {
        BuyOutcome::Created { price, expires_at } => {
            answer(OrderView { expires_at, ..held(own_id, price, Status::Pending) })
        }
        BuyOutcome::Reserved { price } => answer(held(own_id, price, Status::Reserved)),
        BuyOutcome::Stored(order) => answer(order.view()),
        BuyOutcome::Remembered { id, price, status } => answer(held(id, price, status)),
        BuyOutcome::Refused(refusal) => Err(refusal.into()),
    }
}
