//! Setting a card up for a raffle. Its bank is asked while the entrant is present, so that a winner can be
//! charged while away.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::config::BankAnswer;
use super::sales;
use crate::checkout::catalog::listing::CatalogSale;
use crate::domain::ids::{ItemId, digest};
use crate::domain::money::Checkout;
use crate::domain::order::NextAction;
use crate::domain::payment::decline::{DeclineReason, PaymentError};
use crate::domain::{Invalid, text};
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::payments::stripe::{CardSetup, IntentStatus, SetupIntent, Stripe, StripeError};
use crate::store::line::card_setups::{MAX_CARDS, NotedCard};
use crate::support::fault::Fault;
use crate::support::random_hex;

/// It makes three calls to the provider.
const DEADLINE: Duration = Duration::from_secs(8);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SetUpCard {
    /// The provider's `pm_…` id.
    payment_method: String,
    /// The Turnstile widget's response, where the line asks for one. Joining then needs no other.
    turnstile_token: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "CardSetup")]
pub struct CardSetupView {
    /// Join the line with it.
    setup_intent: String,
    /// Present if the bank must hear from the shopper first.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_action: Option<NextAction>,
}

/// A card that its bank has accepted for an entry.
pub struct SavedCard {
    pub method: String,
    pub customer: String,
    /// Whether its holder went through the line's challenge for it.
    pub challenged: bool,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::ShopperOrGuest, "/sales/{sale}/items/{sku}/line/cards", handler!(set_up))
            .describe("setUpCard", "Have a card's bank agree to a later charge, before joining a line with auto_order")
            .example(json!({ "payment_method": "pm_card_visa" }))
            .refuses(&[
                Code::CardDeclined,
                Code::NotStarted,
                Code::Ended,
                Code::InvalidState,
                Code::ChallengeFailed,
                Code::Removed,
            ])
            .idempotent()
            .takes::<SetUpCard>()
            .ok::<CardSetupView>()
            .deadline(DEADLINE),
        Route::post(
            Access::ShopperOrGuest,
            "/sales/{sale}/items/{sku}/line/cards/{id}/sandbox-authentication",
            handler!(authenticate),
        )
        .describe("authenticateCardInSandbox", "Pass or fail the 3-D Secure check of your card's setup, in dev only")
        .example(json!({ "passed": true }))
        .refuses(&[Code::InvalidState])
        .takes::<BankAnswer>()
        .ok::<CardSetupView>(),
    ]
}

/// A digest of the buyer and the line, which the provider stores in their place.
fn entry_of(item: ItemId, buyer: &str) -> String {
    hex::encode(digest::<16>(&[item.to_string().as_bytes(), b"/", buyer.as_bytes()]))
}

fn provider<'a>(gateway: &'a Gateway, listing: &CatalogSale) -> Result<&'a Stripe, Problem> {
    let sale = &listing.sale;
    if sale.draft || sale.checkout != Checkout::Stripe || !sale.line.as_ref().is_some_and(|line| line.auto_order) {
        return Err(Problem::new(
            Code::InvalidState,
            "only a published line with auto_order takes cards, and only through Stripe",
        ));
    }
    gateway.stripe.as_ref().ok_or_else(cannot_set_up)
}

fn cannot_set_up() -> Problem {
    Problem::new(Code::InvalidState, "the card cannot be set up; join with payment_method instead")
}

fn declined(reason: DeclineReason) -> Problem {
    Problem::new(Code::CardDeclined, PaymentError::from(reason).message)
}

fn problem_of(error: StripeError) -> Problem {
    match error {
        StripeError::Declined { reason, .. } => declined(reason),
        StripeError::Refused { is_about_this_payment: true, .. } => declined(DeclineReason::PaymentRefused),
        StripeError::Refused { .. } | StripeError::Account { .. } => cannot_set_up().caused_by(error.into()),
        _ => Fault::from(error).into(),
    }
}

async fn set_up(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (listing, position) = sales::named_item(gateway, request).await?;
    let (item, identity) = (listing.items[position].item.id, request.identity()?);
    let SetUpCard { payment_method: method, turnstile_token } = request.json()?;
    text::provider_id("payment_method", &method)?;
    let challenged = check_may_enter(gateway, request, (&listing, item), turnstile_token.as_deref()).await?;
    let (stripe, entry) = (provider(gateway, &listing)?, entry_of(item, &identity.buyer));
    let key = request.idempotency_key()?.map_or_else(random_hex::<16>, |key| {
        hex::encode(digest::<16>(&[entry.as_bytes(), method.as_bytes(), b" ", key]))
    });
    let noted = {
        let _permit = gateway.shopper_queries.acquire().await;
        gateway.store.note_card_setup(item, &identity.buyer, &method).await?
    };
    let setup =
        CardSetup { method: &method, customer: identity.customer.as_deref(), entry: &entry, challenged, key: &key };
    let answer = match noted {
        NotedCard::TooManyCards => {
            let detail = format!("You have tried {MAX_CARDS} cards for this item, which is the most.");
            return Err(Problem::new(Code::CardDeclined, detail));
        }
        NotedCard::TooManyRequests => return Err(cannot_set_up()),
        _ if gateway.card_setups.check().is_err() => Err(Fault::Overloaded("card setups").into()),
        NotedCard::New | NotedCard::Known => stripe.set_up_card(setup).await.map_err(problem_of),
    };
    // A failure that is ours or the shop's does not count against the buyer's limit on cards.
    if noted == NotedCard::New && answer.as_ref().is_err_and(|problem| problem.code != Code::CardDeclined) {
        let _permit = gateway.shopper_queries.acquire().await;
        gateway.store.forget_card_setup(item, &identity.buyer, &method).await?;
    }
    let intent = answer?;
    let next_action = match intent.status {
        IntentStatus::Succeeded => None,
        IntentStatus::RequiresAction => intent.client_secret.map(|client_secret| NextAction { client_secret }),
        _ => return Err(declined(intent.decline_reason())),
    };
    reply::ok(&CardSetupView { setup_intent: intent.id, next_action })
}

/// Refuses someone who could not join the line, so that no bank is asked for them. Returns whether they have just been
/// through the line's challenge.
async fn check_may_enter(
    gateway: &Gateway,
    request: &ApiRequest<'_>,
    (listing, item): (&CatalogSale, ItemId),
    turnstile_token: Option<&str>,
) -> Result<bool, Problem> {
    sales::check_may_take_part(listing, request)?;
    let (terms, now) = (sales::line_terms(listing)?, chrono::Utc::now());
    if now < terms.opens_at {
        return Err(Problem::new(Code::NotStarted, "the line has not opened"));
    }
    let (line, buyer) = (gateway.lines.of(item), &request.identity()?.buyer);
    let is_entrant = line.poll(buyer).await?.is_some();
    let has_passed = |time: Option<_>| time.is_some_and(|time| time <= now);
    if has_passed(listing.sale.ends_at) || has_passed(terms.closes_at) && !is_entrant {
        return Err(Problem::new(Code::Ended, "the line is closed"));
    }
    let must_challenge = terms.turnstile && !is_entrant && !line.has_withdrawn(buyer);
    if must_challenge {
        gateway.guard.check_turnstile(&request.caller, turnstile_token, item).await?;
    }
    Ok(must_challenge)
}

/// The setup with this id, if it is the caller's own for this line.
async fn own_setup(
    gateway: &Gateway,
    request: &ApiRequest<'_>,
    (listing, item): (&CatalogSale, ItemId),
    id: &str,
) -> Result<SetupIntent, Problem> {
    let (stripe, buyer) = (provider(gateway, listing)?, &request.identity()?.buyer);
    let may_ask = {
        let _permit = gateway.shopper_queries.acquire().await;
        gateway.store.note_reading_of_card_setup(item, buyer).await?
    };
    let intent = if may_ask { stripe.setup_intent(id).await.map_err(problem_of)? } else { None };
    let own = intent.filter(|intent| intent.is_for(&entry_of(item, buyer)));
    Ok(own.ok_or_else(|| Invalid::new("setup_intent", "is not one that you have made for this line"))?)
}

/// The card of a setup that has succeeded.
pub async fn saved_card(
    gateway: &Gateway,
    request: &ApiRequest<'_>,
    line: (&CatalogSale, ItemId),
    id: &str,
) -> Result<SavedCard, Problem> {
    let intent = own_setup(gateway, request, line, id).await?;
    let (challenged, reason) = (intent.was_challenged(), intent.decline_reason());
    match (intent.status, intent.payment_method.zip(intent.customer)) {
        (IntentStatus::Succeeded, Some((method, customer))) => Ok(SavedCard { method, customer, challenged }),
        (IntentStatus::RequiresAction, _) => Err(declined(DeclineReason::AuthenticationFailed)),
        (IntentStatus::Processing, _) => Err(Fault::of("the card's bank", "it has not answered yet").into()),
        _ => Err(declined(reason)),
    }
}

async fn authenticate(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let bank = gateway.sandbox.as_ref().ok_or_else(|| Problem::not_found("route"))?;
    let ((listing, position), BankAnswer { passed }) = (sales::named_item(gateway, request).await?, request.json()?);
    let intent = own_setup(gateway, request, (&listing, listing.items[position].item.id), &request.param("id")).await?;
    bank.answer(&intent.id, passed).await?;
    reply::ok(&CardSetupView { setup_intent: intent.id, next_action: None })
}
