//! The Buy button.

use std::sync::Arc;

use http::StatusCode;
use serde_json::json;

use super::order_fields::{Buy, CheckedBuy};
use super::sales;
use crate::checkout::catalog::listing::{CatalogItem, CatalogSale};
use crate::checkout::{BuyOutcome, Chance, Earmark};
use crate::domain::buyer_details::BuyerDetails;
use crate::domain::ids::{OrderId, RequestKey};
use crate::domain::money::Checkout;
use crate::domain::order::OrderView;
use crate::domain::order::status::Status;
use crate::domain::reservation::{Purchase, Refusal};
use crate::guard::Access;
use crate::guard::Counting;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::{ApiRequest, SMALL_BODY_BYTES};
use crate::http::routing::route::{CountedBy, Route, handler};
use crate::line::{TurnStatus, unreadable_line};

/// A request that names an item and is well-formed.
struct ValidBuy<'a> {
    listing: Arc<CatalogSale>,
    position: usize,
    asked: CheckedBuy,
    key: Option<&'a [u8]>,
}

impl ValidBuy<'_> {
    fn catalog_item(&self) -> &CatalogItem {
        &self.listing.items[self.position]
    }

    /// The problem for `refusal`. A sold-out variant's lists the variants that are left, and is cached
    /// until they change.
    fn refused(&self, refusal: Refusal) -> Problem {
        let (Refusal::SoldOut, Some(variant)) = (refusal, self.asked.variant) else { return refusal.into() };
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
            .example(json!({ "variant": "42", "expected_price": "149.00" }))
            .refuses(&[
                Code::SoldOut,
                Code::InsufficientStock,
                Code::LimitReached,
                Code::PriceChanged,
                Code::NotStarted,
                Code::Ended,
                Code::Paused,
                Code::NotAdmitted,
                Code::Removed,
                Code::InvalidState,
            ])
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
    // The slower paths are boxed, so that their size is not part of the future of the many requests that lose.
    if !sales::is_visible(&valid.listing, request) {
        return Box::pin(replay_only(gateway, request, valid, sales::no_such_item())).await;
    }
    if let Err(removed) = sales::check_not_removed(&valid.listing, request) {
        return Box::pin(replay_only(gateway, request, valid, removed)).await;
    }
    if valid.listing.sale.line.is_some() {
        return Box::pin(buy_in_line(gateway, request, valid)).await;
    }
    let CatalogItem { item, checkout, .. } = valid.catalog_item();
    // A quantity over the limit takes no units, and is told `limit_reached` even when the item is sold out.
    let is_over_limit = valid.asked.quantity > item.limit_per_buyer;
    let units = if is_over_limit { 0 } else { valid.asked.quantity };
    let earmark = match checkout.chance(&request.identity()?.buyer, valid.asked.variant, units).await? {
        Chance::MayWin(earmark) => earmark,
        Chance::Loses(Refusal::SoldOut) if is_over_limit => Earmark::none(),
        Chance::Loses(refusal) => {
            request.count(&gateway.guard, Counting::LostBuy).await?;
            return Err(valid.refused(refusal));
        }
    };
    Box::pin(count_and_try(gateway, request, valid, earmark)).await
}

async fn count_and_try(
    gateway: &Gateway,
    request: &mut ApiRequest<'_>,
    valid: ValidBuy<'_>,
    mut earmark: Earmark,
) -> Reply {
    // A throttled request drops its earmark, so that other buyers do not wait for those units while it sleeps.
    match request.count_and_tell(&gateway.guard, Counting::WindowAndTiming, || earmark = Earmark::none()).await {
        Ok(()) => try_to_win(request, valid, TurnStatus::InTurn, earmark).await,
        Err(problem) => {
            if problem.code == Code::Unavailable {
                earmark.end_after_failure();
            }
            Err(problem)
        }
    }
}

async fn buy_in_line(gateway: &Gateway, request: &mut ApiRequest<'_>, valid: ValidBuy<'_>) -> Reply {
    let (CatalogItem { item, checkout, .. }, buyer) = (valid.catalog_item(), &request.identity()?.buyer);
    let turn_status = gateway.lines.of(item.id).turn_status(buyer, valid.asked.variant).await;
    // Fast path for buyers with no known turn. The others go on to Redis, which may have an earlier order of theirs.
    if matches!(turn_status, TurnStatus::NeverHadOne | TurnStatus::Unknown)
        && let Some(refusal) = checkout.refusal_out_of_turn(buyer).await?
    {
        request.count(&gateway.guard, Counting::LostBuy).await?;
        return Err(explain_turn(refusal.into(), turn_status));
    }
    request.count(&gateway.guard, Counting::WindowAndTiming).await?;
    let reply = Box::pin(try_to_win(request, valid, turn_status, Earmark::none())).await;
    reply.map_err(|problem| explain_turn(problem, turn_status))
}

fn explain_turn(problem: Problem, turn_status: TurnStatus) -> Problem {
    match (problem.code, turn_status) {
        (Code::NotAdmitted, TurnStatus::Unknown) => unreadable_line().into(),
        (Code::NotAdmitted, TurnStatus::ForAnotherVariant) => {
            Problem::new(Code::NotAdmitted, "your turn is for another variant; join the line again to change it")
        }
        _ => problem,
    }
}

/// Someone who is not invited or was removed cannot win, but may be retrying a purchase from before the sale was closed to them.
async fn replay_only(gateway: &Gateway, request: &mut ApiRequest<'_>, valid: ValidBuy<'_>, refusal: Problem) -> Reply {
    request.count(&gateway.guard, Counting::WindowAndTiming).await?;
    try_to_win(request, valid, TurnStatus::HadOne, Earmark::none()).await.map_err(|problem| hidden_by(refusal, problem))
}

/// `refusal` in place of any problem but a failure of ours.
fn hidden_by(refusal: Problem, problem: Problem) -> Problem {
    if problem.code.status().is_server_error() { problem } else { refusal }
}

async fn read<'a>(gateway: &Gateway, request: &mut ApiRequest<'a>) -> Result<ValidBuy<'a>, Problem> {
    request.read_body(SMALL_BODY_BYTES).await?;
    let (mut listing, position) = sales::named_item_even_if_hidden(gateway, request).await?;
    let is_visible = sales::is_visible(&listing, request);
    let valid = async {
        if listing.sale.draft {
            return Err(sales::still_a_draft());
        }
        let fields = if request.body.is_empty() { Buy::default() } else { request.json()? };
        let asked = fields.check(gateway, &mut listing, position).await?;
        Ok(ValidBuy { listing, position, asked, key: request.idempotency_key()? })
    };
    valid.await.map_err(|problem| if is_visible { problem } else { hidden_by(sales::no_such_item(), problem) })
}

async fn try_to_win(
    request: &ApiRequest<'_>,
    mut valid: ValidBuy<'_>,
    turn_status: TurnStatus,
    earmark: Earmark,
) -> Reply {
    let (identity, payment_method) = (request.identity()?, valid.asked.payment_method.take());
    let (sale, CatalogItem { item, checkout, .. }) = (&valid.listing.sale, valid.catalog_item());
    let own_id = OrderId::new(item.id, chrono::Utc::now());
    let purchase = Purchase {
        id: own_id,
        buyer: identity.buyer.to_string(),
        key: valid.key.map_or(RequestKey::unique_to(own_id), |key| RequestKey::new(&identity.buyer, key)),
        variant: valid.asked.variant,
        quantity: valid.asked.quantity,
        payment_method,
        customer: identity.customer.clone(),
        vip: identity.vip,
        details: valid.asked.details.clone(),
        expected_price: valid.asked.expected_price,
        out_of_turn: turn_status != TurnStatus::InTurn,
        is_retake: false,
        request_id: request.caller.request_id.as_str().to_owned(),
    };
    let held = |id, price, status| {
        OrderView::held(id, sale, (item, valid.asked.variant), &identity.buyer, valid.asked.quantity, price, status)
    };
    let won = |price, status| OrderView {
        details: valid.asked.details.as_deref().unwrap_or(BuyerDetails::none()),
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
    match checkout.buy(purchase, earmark).await? {
        BuyOutcome::Created { price: 0, .. } if sale.checkout == Checkout::Stripe => answer(won(0, Status::Confirmed)),
        BuyOutcome::Created { price, expires_at } => answer(OrderView { expires_at, ..won(price, Status::Pending) }),
        BuyOutcome::Reserved { price } => answer(won(price, Status::Reserved)),
        BuyOutcome::Stored(order) => answer(order.view().warning_unless_it_has(valid.asked.details.as_deref())),
        BuyOutcome::Remembered { id, price, status } => answer(held(id, price, status)),
        BuyOutcome::Refused(refusal @ Refusal::PriceChanged(price)) => {
            Err(Problem::from(refusal).with_price(sale.currency.format(price)))
        }
        BuyOutcome::Refused(refusal) => Err(valid.refused(refusal)),
    }
}
