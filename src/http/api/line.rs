//! Joining a line, polling it and leaving it.

use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::card_setup::saved_card;
use super::order_fields::{Buy, BuyLine, CheckedBuy};
use super::sales;
use crate::checkout::catalog::listing::CatalogSale;
use crate::domain::Invalid;
use crate::domain::address::bucket;
use crate::domain::buyer_details::{Metadata, Shipping};
use crate::domain::money::Checkout;
use crate::domain::reservation::{AskedLine, Refusal};
use crate::guard::Access;
use crate::guard::policy::{Mode, Rule};
use crate::guard::{Counting, Denial};
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem, RefusedLine};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{CountedBy, Route, handler};
use crate::line::{
    Entrant, Joined, LineState, LineStatus, MAX_REJOINS, MAX_TURNS_GIVEN_UP, OrderRefusal, OrderRequest, Withdrawal,
};

/// Joining may also wait for Turnstile, or for the payment provider.
const JOIN_DEADLINE: Duration = Duration::from_secs(5);

/// The fields after `rejoin` are for a line with `auto_order`, and are those of a buy. Joining again changes those that
/// are given.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct JoinLine {
    /// The SKU of one of the item's variants. Required if it has any. Joining again with another changes it, and
    /// keeps the rank. With `mixed_orders` a turn is for the item, and they choose in it.
    variant: Option<String>,
    /// The Turnstile widget's response, where the line asks for one.
    turnstile_token: Option<String>,
    /// Takes a new place at the back, if the turn has lapsed or its order has ended unpaid.
    rejoin: Option<bool>,
    quantity: Option<i32>,
    /// A card that has been set up with `POST …/line/cards`. Where Stripe takes the money, this or `payment_method` is required.
    setup_intent: Option<String>,
    /// A card whose bank has not been asked, and so may want to hear from the winner.
    payment_method: Option<String>,
    /// The unit price that the shopper saw. At any other price the answer is 409 `price_changed`.
    expected_price: Option<String>,
    lines: Option<Vec<BuyLine>>,
    metadata: Option<Metadata>,
    shipping: Option<Box<Shipping>>,
    receipt_email: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "LineStatus")]
pub struct Place<'a> {
    #[serde(flatten)]
    status: LineStatus,
    /// The sale's notice, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    notice: Option<&'a str>,
}

#[derive(Serialize, JsonSchema)]
pub struct Withdrawn {
    /// The ticket that has been given up.
    ticket: u32,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::ShopperOrGuest, "/sales/{sale}/items/{sku}/line", handler!(join))
            .describe("joinLine", "Join an item's line, change your variant, or find your place again")
            .example(json!({ "variant": "42" }))
            .refuses(&[
                Code::NotStarted,
                Code::Ended,
                Code::InvalidState,
                Code::LimitReached,
                Code::PriceChanged,
                Code::CardDeclined,
                Code::ChallengeFailed,
                Code::TooManyEntries,
                Code::Removed,
            ])
            .may_take::<JoinLine>()
            .ok::<Place>()
            .deadline(JOIN_DEADLINE),
        Route::get(Access::ShopperOrGuest, "/sales/{sale}/items/{sku}/line", handler!(poll))
            .describe("pollLine", "Poll your place in line")
            .refuses(&[Code::Removed])
            .ok::<Place>()
            .self_managed(CountedBy::Handler),
        Route::delete(Access::ShopperOrGuest, "/sales/{sale}/items/{sku}/line", handler!(withdraw))
            .describe("leaveLine", "Give up your place in line")
            .refuses(&[Code::InvalidState])
            .ok::<Withdrawn>()
            .deadline(JOIN_DEADLINE),
    ]
}

fn not_in_line() -> Problem {
    Problem::new(Code::NotFound, "you have not joined this line")
}

async fn answer(listing: &CatalogSale, status: Option<LineStatus>) -> Reply {
    let status = status.ok_or_else(not_in_line)?;
    status.until_known_everywhere().await;
    reply::ok(&Place { status, notice: listing.sale.notice.as_deref() })
}

async fn poll(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    request.count(&gateway.guard, Counting::Local).await?;
    let (listing, position) = sales::named_item(gateway, request).await?;
    sales::line_terms(&listing)?;
    sales::check_may_take_part(&listing, request)?;
    answer(&listing, gateway.lines.of(listing.items[position].item.id).poll(&request.identity()?.buyer).await?).await
}

/// Joining again finds the same place, after a reload or on another device.
async fn join(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (listing, position) = sales::named_item(gateway, request).await?;
    if listing.sale.draft {
        return Err(sales::still_a_draft());
    }
    sales::check_may_take_part(&listing, request)?;
    let (item, needs_challenge) = (listing.items[position].item.id, sales::line_terms(&listing)?.turnstile);
    let (mut entrant, turnstile_token) = read_entrant(gateway, request, listing.clone(), position).await?;
    let (guard, buyer, line) = (&gateway.guard, &request.identity()?.buyer, gateway.lines.of(item));
    // Any other request goes to Postgres, since the replica may be too old to tell whether it changes anything.
    let only_asks_for_place = !entrant.rejoin && entrant.order.is_none();
    let policy = guard.policy();
    let cap = policy.mode(Rule::LineAddress);
    entrant.address = (cap != Mode::Off).then(|| bucket(request.caller.address));
    entrant.enforce_cap = cap == Mode::Enforce;
    if only_asks_for_place && entrant.variant.is_none() && line.known(buyer).is_some() {
        // They may have withdrawn through another gateway.
        match line.poll_afresh(buyer).await.unwrap_or_else(|_| line.known(buyer)) {
            None => {}
            status => return answer(&listing, status).await,
        }
    }
    // A Turnstile token works only once, so check first whether the buyer has joined through another gateway.
    let mut must_challenge =
        needs_challenge && !entrant.challenged && line.poll(buyer).await?.is_none() && !line.has_withdrawn(buyer);
    let joined = loop {
        if std::mem::take(&mut must_challenge) {
            guard.check_turnstile(&request.caller, turnstile_token.as_deref(), item).await?;
            entrant.challenged = true;
        }
        let joined = match line.join(entrant.clone()).await {
            // If Postgres is down, nothing can have changed, so the replica answers: a buyer must still
            // learn of their turn.
            Err(_) if only_asks_for_place && line.knows_as(buyer, entrant.variant) => {
                return answer(&listing, line.known(buyer)).await;
            }
            joined => joined?,
        };
        match joined {
            Joined::Unchallenged => must_challenge = true,
            Joined::Repeat => {}
            Joined::OverCap => {
                guard.refuse(&policy, Rule::LineAddress, &request.caller, Denial::TooManyEntries)?;
                break joined;
            }
            Joined::Yes | Joined::GaveUpTurn | Joined::TurnOver => break joined,
            Joined::Refused(refusal) => return Err(problem_of(refusal, &listing, position, &entrant)),
            Joined::TooManyTurnsGivenUp => {
                return too_late(format!(
                    "you have given up {MAX_TURNS_GIVEN_UP} turns for another variant, so this one stands"
                ));
            }
            Joined::TooManyRejoins => return too_late(format!("you have rejoined this line {MAX_REJOINS} times")),
            Joined::HasOrder => return too_late("you have an order of this item, so you cannot rejoin".into()),
            Joined::BeingOrderedFor => return too_late("your turn is placing your order, so it cannot change".into()),
            Joined::Removed => return Err(sales::removed()),
            Joined::NotOpen => return Err(Problem::new(Code::NotStarted, "the line has not opened")),
            Joined::Closed => return Err(Problem::new(Code::Ended, "the line is closed")),
        }
    };
    let mut status = line.poll_afresh(buyer).await?;
    if let Some(status) = status.as_mut()
        && (joined == Joined::TurnOver || matches!(status.state, LineState::Ordered | LineState::Lapsed))
    {
        let changes_order =
            entrant.order.is_some_and(|order| order.payment_method.is_some() || order.details.is_some());
        let changes_variant = !line.knows_as(buyer, entrant.variant);
        status
            .warnings
            .extend((changes_order || changes_variant).then_some("your turn is over, so your entry stays as it was"));
    }
    answer(&listing, status).await
}

/// Also returns their Turnstile token.
async fn read_entrant(
    gateway: &Gateway,
    request: &ApiRequest<'_>,
    mut listing: Arc<CatalogSale>,
    position: usize,
) -> Result<(Entrant, Option<String>), Problem> {
    let JoinLine {
        variant,
        turnstile_token,
        rejoin,
        setup_intent,
        quantity,
        payment_method,
        expected_price,
        lines,
        metadata,
        shipping,
        receipt_email,
    } = request.json()?;
    let fields = Buy { variant, quantity, payment_method, expected_price, lines, metadata, shipping, receipt_email };
    let (auto_order, identity) = (sales::line_terms(&listing)?.auto_order, request.identity()?);
    if let Some(field) = fields.first_given_beside_variant().filter(|_| !auto_order) {
        return Err(Invalid::new(field, "is for a line with auto_order; in this one, give it when you buy").into());
    }
    let is_mixed = listing.sale.mixed_orders;
    let CheckedBuy { variant, payment_method, expected_price, details, mut lines, .. } =
        fields.check(gateway, &mut listing, position, is_mixed).await?;
    // With mixed orders the entry is for the item, and a variant is the only line of its order.
    let (variant, quantity, expected_price) = match variant.filter(|_| is_mixed) {
        Some(variant) => {
            lines.push(AskedLine { variant, quantity: quantity.unwrap_or(1), expected_price });
            (None, None, None)
        }
        None => (variant, quantity, expected_price),
    };
    let card = match &setup_intent {
        Some(_) if payment_method.is_some() => {
            return Err(Invalid::new("setup_intent", "names a card, so leave payment_method out").into());
        }
        Some(id) => {
            Some(Box::pin(saved_card(gateway, request, (&listing, listing.items[position].item.id), id)).await?)
        }
        None => None,
    };
    let challenged = card.as_ref().is_some_and(|card| card.challenged);
    let (payment_method, customer) =
        card.map_or((payment_method, identity.customer.clone()), |card| (Some(card.method), Some(card.customer)));
    let order = auto_order.then(|| OrderRequest {
        quantity,
        lines,
        payment_method,
        expected_price,
        details,
        customer,
        vip: identity.vip,
        request_id: request.caller.request_id.as_str().to_owned(),
        is_paid_through_stripe: listing.sale.checkout == Checkout::Stripe,
    });
    let (buyer, rejoin) = (identity.buyer.clone(), rejoin == Some(true));
    Ok((Entrant { buyer, variant, rejoin, order, address: None, enforce_cap: false, challenged }, turnstile_token))
}

fn problem_of(refusal: OrderRefusal, listing: &CatalogSale, position: usize, entrant: &Entrant) -> Problem {
    match refusal {
        OrderRefusal::NeedsPaymentMethod => {
            Invalid::new("payment_method", "is required, since your turn places the order").into()
        }
        OrderRefusal::OverLimit => Refusal::LimitReached(None).into(),
        OrderRefusal::NeedsLines => Invalid::new("lines", "is required, since your turn places the order").into(),
        OrderRefusal::PriceChanged(variant, price) => {
            let problem = Problem::from(Refusal::PriceChanged(price)).with_price(listing.sale.currency.format(price));
            let mut lines = entrant.order.iter().flat_map(|order| &order.lines);
            let Some(line) = lines.position(|line| Some(line.variant) == variant) else { return problem };
            let variant = listing.items[position].item.variant_sku(variant).unwrap_or_default().to_owned();
            problem.about_line(RefusedLine { line, variant, remaining: None, available_variants: None })
        }
    }
}

fn too_late(detail: String) -> Reply {
    Err(Problem::new(Code::InvalidState, detail))
}

async fn withdraw(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    // Hidden sales are included, since someone who is no longer invited may still have a standing order.
    let (listing, position) = sales::named_item_even_if_hidden(gateway, request).await?;
    let not_found = |problem| if sales::is_visible(&listing, request) { problem } else { sales::no_such_item() };
    if listing.sale.draft {
        return Err(not_found(not_in_line()));
    }
    sales::line_terms(&listing).map_err(not_found)?;
    match gateway.lines.of(listing.items[position].item.id).withdraw(request.identity()?.buyer.clone()).await? {
        Withdrawal::Done(ticket) => reply::ok(&Withdrawn { ticket }),
        Withdrawal::NotInLine => Err(not_found(not_in_line())),
        Withdrawal::TooLate => too_late("your turn has come; if it has made an order, cancel that instead".into()),
    }
}
