//! An order as it is stored, and as callers see it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Time;
use super::ids::{OrderId, RequestKey};
use super::money::Currency;
use super::payment::{Payment, RefundStatus};
use super::reservation::RequestFingerprint;
use super::sale::Sale;
use super::status::Status;

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Order {
    pub id: OrderId,
    pub sale: String,
    pub sku: String,
    pub buyer: String,
    pub request_key: RequestKey,
    pub quantity: i32,
    /// In minor units.
    pub amount: i64,
    #[sqlx(try_from = "String")]
    pub currency: Currency,
    pub status: Status,
    pub expires_at: Option<Time>,
    /// It is a refusal or a duplicate rather than an order, and is listed nowhere.
    pub refused: bool,
    /// The order that already had its key.
    pub duplicate_of: Option<OrderId>,
    pub vip: bool,
    pub request_id: String,
    #[sqlx(flatten)]
    pub payment: Payment,
}

impl Order {
    /// What the request that made this order asked for.
    pub fn fingerprint(&self) -> RequestFingerprint {
        RequestFingerprint::new(
            self.quantity,
            self.payment.payment_method.as_deref().filter(|_| !self.payment.pay_later),
        )
    }

    pub fn view(&self) -> OrderView<'_> {
        OrderView {
            id: self.id,
            sale: &self.sale,
            sku: &self.sku,
            buyer: &self.buyer,
            quantity: self.quantity,
            amount: self.currency.format(self.amount),
            currency: self.currency.code(),
            status: self.status,
            created_at: self.id.created_at(),
            expires_at: self.expires_at,
            refund_status: self.payment.refund_status,
            next_action: None,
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
    pub buyer: &'a str,
    pub quantity: i32,
    /// The total, as a decimal string.
    pub amount: String,
    pub currency: &'a str,
    pub status: Status,
    pub created_at: Time,
    /// When the hold ends. Null while the order waits in the payment queue, and once it is settled.
    pub expires_at: Option<Time>,
    pub refund_status: Option<RefundStatus>,
    /// Present for the order's owner while the payment waits for 3-D Secure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_action: Option<NextAction>,
}

impl<'a> OrderView<'a> {
    /// An order from what Redis knows of it.
    pub fn held(
        id: OrderId,
        sale: &'a Sale,
        sku: &'a str,
        buyer: &'a str,
        quantity: i32,
        price: i64,
        status: Status,
    ) -> Self {
        Self {
            id,
            sale: &sale.id,
            sku,
            buyer,
            quantity,
            amount: sale.currency.format(price.saturating_mul(quantity.into())),
            currency: sale.currency.code(),
            status,
            created_at: id.created_at(),
            expires_at: None,
            refund_status: None,
            next_action: None,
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
