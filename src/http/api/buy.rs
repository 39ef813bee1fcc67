//! The Buy button.

use std::sync::Arc;

use http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;

use super::sales;
use crate::checkout::BuyOutcome;
use crate::checkout::listing::{CatalogItem, CatalogSale};
use crate::domain::buyer_details::{BuyerDetails, Metadata, Shipping};
use crate::domain::ids::{OrderId, RequestKey, VariantId};
use crate::domain::item::MAX_QUANTITY;
use crate::domain::money::Checkout;
use crate::domain::order::OrderView;
use crate::domain::reservation::{Purchase, Refusal};
use crate::domain::status::Status;
use crate::domain::{Invalid, in_range, text};
use crate::guard::Access;
use crate::guard::Counting;
use crate::http::gateway::Gateway;
use crate::http::server::problem::{Code, Problem};
use crate::http::server::reply::{self, Reply};
use crate::http::server::request::{ApiRequest, SMALL_BODY_BYTES};
use crate::http::server::route::{CountedBy, Route, handler};
use crate::line::TurnStatus;
use crate::payments::price_rules;
use crate::support::fault::Fault;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Buy {
    /// The SKU of one of the item's variants. Required if it has any.
    variant: Option<String>,
    /// Defaults to 1.
    #[schemars(range(min = 1, max = MAX_QUANTITY))]
    quantity: Option<i32>,
    /// The provider's `pm_…` id. Without it, the order waits for `POST /orders/{id}/pay`. It is refused in a sale
    /// with the shop's own checkout.
    payment_method: Option<String>,
    /// The unit price that the shopper saw. At any other price the answer is 409 `price_changed`.
    expected_price: Option<String>,
    /// The shop's own pairs of strings: up to 20, and 2 KiB in all.
    metadata: Option<Metadata>,
    shipping: Option<Box<Shipping>>,
    /// Where Stripe sends its receipt.
    receipt_email: Option<String>,
}

/// A request that names an item and is well-formed.
struct ValidBuy<'a> {
    listing: Arc<CatalogSale>,
    position: usize,
    variant: Option<VariantId>,
    quantity: i32,
    payment_method: Option<String>,
    expected_price: Option<i64>,
    details: Option<Arc<BuyerDetails>>,
    key: Option<&'a [u8]>,
}

impl ValidBuy<'_> {
    fn catalog_item(&self) -> &CatalogItem {
        &self.listing.items[self.position]
    }

    /// For a variant, the refusal names those that are left. It is built again only when they change.
    fn sold_out(&self) -> Problem {
        let Some(variant) = self.variant else { return Refusal::SoldOut.into() };
        let CatalogItem { item, checkout, sold_out_answer } = self.catalog_item();
        let left = checkout.variants_in_stock().without(variant);
        if let Some((_, body)) = sold_out_answer.load().as_deref().filter(|(offered, _)| *offered == left) {
            return Problem::sold_out_with(body.clone());
        }
        let available = item.variants.iter().filter(|variant| left.contains(variant.id));
        let body = Problem::variant_sold_out_body(&available.map(|variant| variant.sku.as_str()).collect::<Vec<_>>());
        sold_out_answer.store(Some(Arc::new((left, body.clone()))));
        Problem::sold_out_with(body)
    }
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::Shopper, "/sales/{sale}/items/{sku}/buy", handler!(buy))
            .describe("buy", "Buy. Use one key for a purchase and all its retries")
            .idempotent()
            .may_take::<Buy>()
            .gives::<OrderView>(201, "Committed")
            .gives::<OrderView>(202, "Held while Postgres is slow")
            .gives::<OrderView>(200, "The earlier order with this key; Idempotent-Replayed is true")
            .self_managed(CountedBy::Handler),
    ]
}

async fn buy(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let valid = match read(gateway, request).await {
        Ok(valid) => valid,
        Err(problem) => {
            request.count(&gateway.guard, Counting::WindowAndTiming).await?;
            return Err(problem);
        }
    };
    // The two longer ways are boxed, so that the many who lose do not pay for the size of their futures.
    if valid.listing.sale.line.is_some() {
        return Box::pin(buy_in_line(gateway, request, valid)).await;
    }
    let CatalogItem { item, checkout, .. } = valid.catalog_item();
    if let Some(refusal) = checkout.shuts_out(&request.identity()?.buyer) {
        request.count(&gateway.guard, Counting::LostBuy).await?;
        return Err(refusal.into());
    }
    // A quantity over the limit goes on to be told `limit_reached`, even when the item is sold out.
    if valid.quantity <= item.limit_per_buyer && checkout.cannot_win(&request.identity()?.buyer, valid.variant).await? {
        request.count(&gateway.guard, Counting::LostBuy).await?;
        return Err(valid.sold_out());
    }
    request.count(&gateway.guard, Counting::WindowAndTiming).await?;
    Box::pin(try_to_win(request, valid, TurnStatus::InTurn)).await
}

async fn buy_in_line(gateway: &Gateway, request: &mut ApiRequest<'_>, valid: ValidBuy<'_>) -> Reply {
    let line = gateway.lines.of(valid.catalog_item().item.id);
    let turn_status = line.turn_status(&request.identity()?.buyer, valid.variant).await;
    if turn_status == TurnStatus::NeverHadOne {
        // They can have no order, so there is nothing to ask Redis.
        request.count(&gateway.guard, Counting::LostBuy).await?;
        return Err(line.refusal().into());
    }
    request.count(&gateway.guard, Counting::WindowAndTiming).await?;
    match try_to_win(request, valid, turn_status).await {
        Err(problem) if problem.code == Code::NotAdmitted && turn_status == TurnStatus::Unknown => {
            Err(Fault::of("Postgres", "the line could not be read").into())
        }
        Err(problem) if problem.code == Code::NotAdmitted && turn_status == TurnStatus::ForAnotherVariant => {
            Err(Problem::new(Code::NotAdmitted, "your turn is for another variant; join the line again to change it"))
        }
        reply => reply,
    }
}

async fn read<'a>(gateway: &Gateway, request: &mut ApiRequest<'a>) -> Result<ValidBuy<'a>, Problem> {
    request.read_body(SMALL_BODY_BYTES).await?;
    let (mut listing, position) = sales::named_item(gateway, request).await?;
    let Buy { variant, quantity, payment_method, expected_price, metadata, shipping, receipt_email } =
        if request.body.is_empty() { Buy::default() } else { request.json()? };
    let variant = sales::chosen_variant(gateway, &mut listing, position, variant.as_deref()).await?;
    let quantity = in_range("quantity", quantity.unwrap_or(1), 1, MAX_QUANTITY)?;
    if let Some(method) = &payment_method {
        listing.sale.checkout.check_takes_payment_method()?;
        text::provider_id("payment_method", method)?;
    }
    let expected_price =
        expected_price.map(|price| listing.sale.currency.minor_units("expected_price", &price)).transpose()?;
    let details = BuyerDetails::checked(metadata, shipping, receipt_email)?.map(Arc::new);
    let item = &listing.items[position].item;
    // One unit's price was checked when it was set.
    if (2..=item.limit_per_buyer).contains(&quantity)
        && !price_rules(listing.sale.checkout, listing.sale.currency)?
            .can_charge(item.price_of(variant) * i64::from(quantity))
    {
        return Err(Invalid::new("quantity", "the total is more than the payment provider can charge").into());
    }
    Ok(ValidBuy {
        listing,
        position,
        variant,
        quantity,
        payment_method,
        expected_price,
        details,
        key: request.idempotency_key()?,
    })
}

async fn try_to_win(request: &ApiRequest<'_>, mut valid: ValidBuy<'_>, turn_status: TurnStatus) -> Reply {
    let (identity, payment_method) = (request.identity()?, valid.payment_method.take());
    let (sale, CatalogItem { item, checkout, .. }) = (&valid.listing.sale, valid.catalog_item());
    let own_id = OrderId::new(item.id, chrono::Utc::now());
    let purchase = Purchase {
        id: own_id,
        buyer: identity.buyer.to_string(),
        key: valid.key.map_or(RequestKey::unique_to(own_id), |key| RequestKey::new(&identity.buyer, key)),
        variant: valid.variant,
        quantity: valid.quantity,
        payment_method,
        customer: identity.customer.clone(),
        vip: identity.vip,
        details: valid.details.clone(),
        expected_price: valid.expected_price,
        out_of_turn: turn_status != TurnStatus::InTurn,
        request_id: request.caller.request_id.as_str().to_owned(),
    };
    let held = |id, price, status| {
        OrderView::held(id, sale, (item, valid.variant), &identity.buyer, valid.quantity, price, status)
    };
    let won = |price, status| OrderView {
        details: valid.details.as_deref().unwrap_or(BuyerDetails::none()),
        ..held(own_id, price, status)
    };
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
        BuyOutcome::Created { price: 0, .. } if sale.checkout == Checkout::Stripe => answer(won(0, Status::Confirmed)),
        BuyOutcome::Created { price, expires_at } => answer(OrderView { expires_at, ..won(price, Status::Pending) }),
        BuyOutcome::Reserved { price } => answer(won(price, Status::Reserved)),
        BuyOutcome::Stored(order) => answer(order.view()),
        BuyOutcome::Remembered { id, price, status } => answer(held(id, price, status)),
        BuyOutcome::Refused(refusal @ Refusal::PriceChanged(price)) => {
            Err(Problem::from(refusal).with_price(sale.currency.format(price)))
        }
        BuyOutcome::Refused(Refusal::SoldOut) => Err(valid.sold_out()),
        BuyOutcome::Refused(refusal) => Err(refusal.into()),
    }
}
