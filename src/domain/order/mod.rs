//! An order as it is stored, and as callers see it. The other files hold its state machine, the shop's calls on a hold,
//! and the rules for recording reservations.

pub mod hold;
pub mod lines;
pub mod record_outcome;
pub mod status;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::lines::{Line, LineView, StoredLine};
use self::status::Status;
use super::Time;
use super::buyer_details::BuyerDetails;
use super::ids::{OrderId, RequestKey, VariantId};
use super::money::{Checkout, Currency};
use super::payment::Payment;
use super::payment::decline::PaymentError;
use super::payment::dispute::DisputeStatus;
use super::payment::refund::RefundStatus;
use super::reservation::{PurchaseLine, RequestFingerprint};
use super::sale::Sale;
use super::sale::item::Item;

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Order {
    pub id: OrderId,
    pub sale: String,
    pub sale_name: String,
    pub sku: String,
    pub item_name: String,
    /// This and the next two are `None` for an item without variants, and for a mixed order.
    pub variant_id: Option<VariantId>,
    pub variant_sku: Option<String>,
    pub variant_name: Option<String>,
    /// Set for a mixed order. [`Self::lines`] serves for any.
    #[sqlx(json(nullable))]
    pub mixed_lines: Option<Vec<StoredLine>>,
    pub buyer: String,
    pub request_key: RequestKey,
    pub quantity: i32,
    /// The units that refunds by quantity have taken back.
    pub returned: i32,
    /// How many of those went back on sale.
    pub restocked: i32,
    /// Whether its other units count towards the item's `taken` and the buyer's limit.
    pub holds_stock: bool,
    /// In minor units.
    pub amount: i64,
    #[sqlx(try_from = "String")]
    pub currency: Currency,
    pub status: Status,
    pub expires_at: Option<Time>,
    /// The row records a refused or duplicate reservation rather than an order, and is listed nowhere.
    pub refused: bool,
    /// For a duplicate, the order that already had its request key.
    pub duplicate_of: Option<OrderId>,
    pub checkout: Checkout,
    pub one_per_card: bool,
    /// A turn in an `auto_order` line placed it, so its buyer may be away.
    pub is_auto_order: bool,
    /// The shop has extended its hold.
    pub extended: bool,
    /// The shop's own number for it, once the shop has confirmed it.
    pub reference: Option<String>,
    /// The only reference under which the shop may confirm it.
    pub bound_to: Option<String>,
    pub called_off: Option<CalledOff>,
    pub vip: bool,
    pub request_id: String,
    #[sqlx(json(nullable))]
    pub buyer_details: Option<BuyerDetails>,
    #[sqlx(flatten)]
    pub payment: Payment,
}

/// Why an order must not be paid any more.
#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type, strum::IntoStaticStr)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum CalledOff {
    #[strum(serialize = "the sale was cancelled")]
    SaleCancelled,
    #[strum(serialize = "its buyer was removed from the sale")]
    BuyerRemoved,
}

impl Order {
    /// What the request that made this order asked for.
    pub fn fingerprint(&self) -> RequestFingerprint {
        let method = self.payment.first_method.as_deref().filter(|_| !self.payment.pay_later);
        RequestFingerprint::new(self.lines().iter().map(|line| (line.variant, line.quantity)), method)
    }

    /// In the order of their variants.
    pub fn lines(&self) -> Vec<Line<'_>> {
        match &self.mixed_lines {
            Some(lines) => lines.iter().map(StoredLine::as_line).collect(),
            None => vec![self.line_of(None)],
        }
    }

    /// That line of a mixed order, or else the whole order as one line.
    pub fn line_of(&self, variant: Option<VariantId>) -> Line<'_> {
        let mut mixed = self.mixed_lines.iter().flatten().map(StoredLine::as_line);
        mixed.find(|line| line.variant == variant).unwrap_or(Line {
            variant: self.variant_id,
            sku: self.variant_sku.as_deref(),
            name: self.variant_name.as_deref(),
            quantity: self.quantity,
            price: self.amount / i64::from(self.quantity.max(1)),
            returned: self.returned,
            restocked: self.restocked,
        })
    }

    /// Whether it is called off, and nothing is ending it yet.
    pub fn must_be_ended(&self) -> bool {
        self.called_off.is_some() && self.status.is_open() && !self.payment.state.is_being_ended()
    }

    pub fn details(&self) -> &BuyerDetails {
        self.buyer_details.as_ref().unwrap_or(BuyerDetails::none())
    }

    /// What a receipt and the provider's dashboard call it.
    pub fn description(&self) -> String {
        /// With the sale's name, that stays within the 1,000 characters that Stripe takes.
        const MAX_CHARACTERS: usize = 750;
        let what = self.lines().iter().map(|line| line.describe(&self.item_name)).collect::<Vec<_>>().join("; ");
        format!("{} ({})", String::from_iter(what.chars().take(MAX_CHARACTERS)), self.sale_name)
            .replace(char::is_control, " ")
    }

    pub fn view(&self) -> OrderView<'_> {
        OrderView {
            id: self.id,
            sale: &self.sale,
            sku: &self.sku,
            variant: self.variant_sku.as_deref(),
            buyer: &self.buyer,
            quantity: self.quantity,
            quantity_returned: if self.status == Status::Refunded { self.quantity } else { self.returned },
            quantity_restocked: if self.holds_stock || self.status != Status::Refunded {
                self.restocked
            } else {
                self.quantity
            },
            lines: self.lines().iter().map(|line| line.view(self.currency, self.status == Status::Refunded)).collect(),
            amount: self.currency.format(self.amount),
            currency: self.currency.code(),
            status: self.status,
            created_at: self.id.created_at(),
            expires_at: self.expires_at,
            payment_tries_left: self.payment.tries_left,
            last_payment_error: self
                .payment
                .decline_reason
                .filter(|_| !self.status.was_confirmed())
                .map(PaymentError::from),
            refund_status: self.payment.refund_status,
            amount_refunded: self.currency.format(self.payment.amount_refunded),
            dispute_status: self.payment.dispute_status,
            checkout: self.checkout,
            reference: self.reference.as_deref(),
            bound_to: self.bound_to.as_deref(),
            details: self.details(),
            next_action: None,
            warnings: Vec::new(),
        }
    }
}

/// An order, as shoppers, admins and notifications show it.
#[derive(Debug, Serialize, JsonSchema)]
#[schemars(rename = "Order")]
pub struct OrderView<'a> {
    pub id: OrderId,
    pub sale: &'a str,
    pub sku: &'a str,
    /// The variant's SKU. Null if the item has no variants, and for an order of several.
    pub variant: Option<&'a str>,
    pub buyer: &'a str,
    /// Of all its lines.
    pub quantity: i32,
    /// The units that refunds by quantity have taken back. Once it is `refunded`, all of them.
    pub quantity_returned: i32,
    /// How many of those went back on sale, and no longer count towards the buyer's limit.
    pub quantity_restocked: i32,
    /// One for each variant in it.
    pub lines: Vec<LineView<'a>>,
    /// The total, as a decimal string.
    pub amount: String,
    pub currency: &'a str,
    pub status: Status,
    pub created_at: Time,
    /// When the hold ends. Null while the order waits in the payment queue, and once it is settled.
    pub expires_at: Option<Time>,
    /// How many more payment methods may fail before the order does. A try that is running counts.
    pub payment_tries_left: i32,
    /// Null until a try fails, and again once another begins.
    pub last_payment_error: Option<PaymentError>,
    /// `pending` while any refund is, and otherwise the status of the one that changed last.
    pub refund_status: Option<RefundStatus>,
    /// The sum of the refunds that have succeeded, as a decimal string.
    pub amount_refunded: String,
    pub dispute_status: Option<DisputeStatus>,
    /// Who takes its money.
    pub checkout: Checkout,
    /// The shop's own number for it. Null until the shop confirms it.
    pub reference: Option<&'a str>,
    /// The only reference under which the shop may confirm it, if `extend` has named one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound_to: Option<&'a str>,
    #[serde(flatten)]
    pub details: &'a BuyerDetails,
    /// Present for the order's owner while the payment waits for 3-D Secure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_action: Option<NextAction>,
    /// What the request asked for and did not get. Only in the answer to that request.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<&'static str>,
}

impl<'a> OrderView<'a> {
    /// Adds a warning if the order lacks details that the request `gave`. That happens when the request was treated as
    /// a retry, and so stored nothing.
    pub fn warning_unless_it_has(mut self, gave: Option<&BuyerDetails>) -> Self {
        if gave.is_some_and(|gave| gave.clone().or(self.details) != *self.details) {
            self.warnings.push(
                "the request repeats an earlier one, so its shipping, receipt_email and metadata were not stored",
            );
        }
        self
    }

    /// An order from what Redis knows of it. Its `mixed` lines, if it has any, take the place of the variant, the quantity and the price.
    pub fn held(
        id: OrderId,
        (sale, item): (&'a Sale, &'a Item),
        buyer: &'a str,
        (variant, quantity, price): (Option<VariantId>, i32, i64),
        mixed: &[PurchaseLine],
        status: Status,
    ) -> Self {
        let line = |variant, quantity, price| Line {
            variant,
            sku: item.variant_sku(variant),
            quantity,
            price,
            ..Line::default()
        };
        let mut lines: Vec<_> = mixed.iter().map(|each| line(Some(each.variant), each.quantity, each.price)).collect();
        lines.extend(mixed.is_empty().then(|| line(variant, quantity, price)));
        lines.sort_by_key(|line| line.variant);
        Self {
            id,
            sale: &sale.id,
            sku: &item.sku,
            variant: lines.first().filter(|_| lines.len() == 1).and_then(|only| only.sku),
            buyer,
            quantity: lines.iter().map(|line| line.quantity).sum(),
            quantity_returned: 0,
            quantity_restocked: 0,
            lines: lines.iter().map(|line| line.view(sale.currency, false)).collect(),
            amount: sale.currency.format(lines.iter().map(Line::amount).fold(0, i64::saturating_add)),
            currency: sale.currency.code(),
            status,
            created_at: id.created_at(),
            expires_at: None,
            payment_tries_left: if status == Status::Failed { 0 } else { sale.payment_tries },
            last_payment_error: None,
            refund_status: None,
            amount_refunded: sale.currency.format(0),
            dispute_status: None,
            checkout: sale.checkout,
            reference: None,
            bound_to: None,
            details: BuyerDetails::none(),
            next_action: None,
            warnings: Vec::new(),
        }
    }
}

/// What the shopper's browser needs to finish a payment.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct NextAction {
    /// Pass it to Stripe.js's `handleNextAction`. Never log or store it.
    pub client_secret: String,
}

impl std::fmt::Debug for NextAction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("NextAction")
    }
}
