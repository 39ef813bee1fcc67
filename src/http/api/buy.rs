//! The Buy button.

use std::sync::Arc;

use http::StatusCode;
use serde_json::json;

use super::order_fields::{Buy, CheckedBuy};
use super::sales;
use crate::checkout::catalog::listing::{CatalogItem, CatalogSale};
use crate::checkout::{BuyOutcome, Chance, Earmark};
use crate::domain::buyer_details::BuyerDetails;
use crate::domain::ids::{OrderId, RequestKey, VariantId};
use crate::domain::money::Checkout;
use crate::domain::order::OrderView;
use crate::domain::order::status::Status;
use crate::domain::reservation::{AskedLine, Purchase, PurchaseLine, Refusal, amount_of};
use crate::domain::sale::variant::Variant;
use crate::guard::Access;
use crate::guard::Counting;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem, RefusedLine};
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
        let variant = match (refusal, self.asked.variant) {
            (Refusal::SoldOut, Some(variant)) => variant,
            (Refusal::LineShort { variant, left }, _) => return self.about_line(refusal.into(), variant, Some(left)),
            (Refusal::LinePriceChanged { variant, price }, _) => {
                return self.about_line(
                    Problem::from(refusal).with_price(self.listing.sale.currency.format(price)),
                    variant,
                    None,
                );
            }
            (Refusal::PriceChanged(price), _) => {
                return Problem::from(refusal).with_price(self.listing.sale.currency.format(price));
            }
            _ => return refusal.into(),
        };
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

    fn about_line(&self, problem: Problem, variant: VariantId, remaining: Option<i64>) -> Problem {
        let CatalogItem { item, checkout, .. } = self.catalog_item();
        let in_stock = checkout.variants_in_stock();
        let has_units =
            |other: &&Variant| if other.id == variant { remaining != Some(0) } else { in_stock.contains(other.id) };
        problem.about_line(RefusedLine {
            line: self.asked.lines.iter().position(|line| line.variant == variant).unwrap_or(0),
            variant: item.variant_sku(Some(variant)).unwrap_or_default().to_owned(),
            remaining,
            available_variants: remaining
                .map(|_| item.variants.iter().filter(has_units).map(|variant| variant.sku.clone()).collect()),
        })
    }

    /// The variant and the units by which to tell whether it can win. Of several lines, that is a sold-out one if there is any.
    fn scarcest(&self) -> (Option<VariantId>, i32) {
        let Some(first) = self.asked.lines.first() else { return (self.asked.variant, self.asked.quantity) };
        let in_stock = self.catalog_item().checkout.variants_in_stock();
        let line = self.asked.lines.iter().find(|line| !in_stock.contains(line.variant)).unwrap_or(first);
        (Some(line.variant), line.quantity)
    }
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::ShopperOrGuest, "/sales/{sale}/items/{sku}/buy", handler!(buy))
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
    if let Err(refusal) = sales::check_may_take_part(&valid.listing, request) {
        return Box::pin(replay_only(gateway, request, valid, refusal)).await;
    }
    if valid.listing.sale.line.is_some() {
        return Box::pin(buy_in_line(gateway, request, valid)).await;
    }
    let CatalogItem { item, checkout, .. } = valid.catalog_item();
    // A quantity over the limit takes no units, and is told `limit_reached` even when the item is sold out.
    let is_over_limit = valid.asked.quantity > item.limit_per_buyer;
    let (variant, units) = valid.scarcest();
    let earmark =
        match checkout.chance(&request.identity()?.buyer, variant, if is_over_limit { 0 } else { units }).await? {
            Chance::MayWin(earmark) => earmark,
            Chance::Loses(Refusal::SoldOut) if is_over_limit => Earmark::none(),
            Chance::Loses(refusal) => {
                request.count(&gateway.guard, Counting::LostBuy).await?;
                let of_line = variant.filter(|_| refusal == Refusal::SoldOut && !valid.asked.lines.is_empty());
                return Err(valid.refused(of_line.map_or(refusal, |variant| Refusal::LineShort { variant, left: 0 })));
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
    // With mixed orders, a turn is for the item.
    let variant = valid.asked.variant.filter(|_| !valid.listing.sale.mixed_orders);
    let turn_status = gateway.lines.of(item.id).turn_status(buyer, variant).await;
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

/// Someone who is not invited or may not take part cannot win, but may be retrying a purchase from before the sale was closed to them.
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
        let asked = fields.check(gateway, &mut listing, position, false).await?;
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
        lines: Vec::new(),
        request_id: request.caller.request_id.as_str().to_owned(),
    };
    let (outcome, lines) = match valid.asked.lines.is_empty() {
        true => (checkout.buy(purchase, earmark).await?, Vec::new()),
        false => Box::pin(buy_lines(valid.catalog_item(), purchase, &valid.asked.lines, earmark)).await?,
    };
    let (variant, mixed) =
        if let [only] = lines[..] { (Some(only.variant), &[][..]) } else { (valid.asked.variant, &lines[..]) };
    let held = |id, price, status| {
        OrderView::held(id, (sale, item), &identity.buyer, (variant, valid.asked.quantity, price), mixed, status)
    };
    let is_free =
        |price| sale.checkout == Checkout::Stripe && if mixed.is_empty() { price } else { amount_of(mixed) } == 0;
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
    match outcome {
        BuyOutcome::Created { price, .. } if is_free(price) => answer(won(0, Status::Confirmed)),
        BuyOutcome::Created { price, expires_at } => answer(OrderView { expires_at, ..won(price, Status::Pending) }),
        BuyOutcome::Reserved { price } => answer(won(price, Status::Reserved)),
        BuyOutcome::Stored(order) => answer(order.view().warning_unless_it_has(valid.asked.details.as_deref())),
        BuyOutcome::Remembered { id, price, status } if mixed.is_empty() => answer(held(id, price, status)),
        // Of a mixed order Redis remembers the amount, and not each line's price.
        BuyOutcome::Remembered { id, price, status } => {
            answer(OrderView { amount: sale.currency.format(price), ..held(id, 0, status) })
        }
        BuyOutcome::Refused(refusal) => Err(valid.refused(refusal)),
    }
}

/// Buys `asked`, and also returns the lines at their prices. One that expects no price is asked for at the catalog's, and
/// again at Redis's if that has just changed.
async fn buy_lines(
    CatalogItem { item, checkout, .. }: &CatalogItem,
    purchase: Purchase,
    asked: &[AskedLine],
    mut earmark: Earmark,
) -> Result<(BuyOutcome, Vec<PurchaseLine>), Problem> {
    let priced = |&AskedLine { variant, quantity, expected_price }| PurchaseLine {
        variant,
        quantity,
        price: expected_price.unwrap_or(item.price_of(Some(variant))),
    };
    let (mut lines, mut tries_left) = (Vec::from_iter(asked.iter().map(priced)), asked.len());
    loop {
        let earmark = std::mem::replace(&mut earmark, Earmark::none());
        let outcome = checkout.buy(purchase.clone().with_lines(lines.clone()), earmark).await?;
        if let BuyOutcome::Refused(Refusal::LinePriceChanged { variant, price }) = outcome
            && let Some(at) = asked.iter().position(|line| line.variant == variant && line.expected_price.is_none())
            && tries_left > 0
        {
            (lines[at].price, tries_left) = (price, tries_left - 1);
            continue;
        }
        return Ok((outcome, lines));
    }
}
