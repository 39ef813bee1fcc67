//! What a shopper orders, whether they buy now or leave it to their turn in line.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::sales;
use crate::checkout::catalog::listing::CatalogSale;
use crate::domain::buyer_details::{BuyerDetails, Metadata, Shipping};
use crate::domain::ids::VariantId;
use crate::domain::sale::item::MAX_QUANTITY;
use crate::domain::{Invalid, in_range, text};
use crate::http::gateway::Gateway;
use crate::http::routing::problem::Problem;
use crate::payments::price_rules;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Buy {
    /// The SKU of one of the item's variants. Required if it has any.
    pub variant: Option<String>,
    /// Defaults to 1.
    #[schemars(range(min = 1, max = MAX_QUANTITY))]
    pub quantity: Option<i32>,
    /// The provider's `pm_…` id. Without it, the order waits for `POST /orders/{id}/pay`. It is refused in a sale
    /// with the shop's own checkout.
    pub payment_method: Option<String>,
    /// The unit price that the shopper saw. At any other price the answer is 409 `price_changed`.
    pub expected_price: Option<String>,
    /// The shop's own pairs of strings: up to 20, and 2 KiB in all.
    pub metadata: Option<Metadata>,
    pub shipping: Option<Box<Shipping>>,
    /// Where Stripe sends its receipt.
    pub receipt_email: Option<String>,
}

/// A [`Buy`] that has passed its checks.
pub struct CheckedBuy {
    pub variant: Option<VariantId>,
    pub quantity: i32,
    pub payment_method: Option<String>,
    pub expected_price: Option<i64>,
    pub details: Option<Arc<BuyerDetails>>,
}

impl Buy {
    pub fn first_given_beside_variant(&self) -> Option<&'static str> {
        let fields = [
            ("quantity", self.quantity.is_some()),
            ("payment_method", self.payment_method.is_some()),
            ("expected_price", self.expected_price.is_some()),
            ("metadata", self.metadata.is_some()),
            ("shipping", self.shipping.is_some()),
            ("receipt_email", self.receipt_email.is_some()),
        ];
        fields.into_iter().find_map(|(name, is_given)| is_given.then_some(name))
    }

    /// Checks the fields. If only a newer copy of the sale has the variant, `listing` is replaced by that copy.
    pub async fn check(
        self,
        gateway: &Gateway,
        listing: &mut Arc<CatalogSale>,
        position: usize,
    ) -> Result<CheckedBuy, Problem> {
        let Self { variant, quantity, payment_method, expected_price, metadata, shipping, receipt_email } = self;
        let variant = sales::chosen_variant(gateway, listing, position, variant.as_deref()).await?;
        let (sale, item) = (&listing.sale, &listing.items[position].item);
        let quantity = in_range("quantity", quantity.unwrap_or(1), 1, MAX_QUANTITY)?;
        if let Some(method) = &payment_method {
            sale.checkout.check_takes_payment_method()?;
            text::provider_id("payment_method", method)?;
        }
        let expected_price =
            expected_price.map(|price| sale.currency.minor_units("expected_price", &price)).transpose()?;
        let details = BuyerDetails::checked(metadata, shipping, receipt_email)?.map(Arc::new);
        // One unit's price was checked when it was set.
        if (2..=item.limit_per_buyer).contains(&quantity)
            && !price_rules(sale.checkout, sale.currency)?.can_charge(item.price_of(variant) * i64::from(quantity))
        {
            return Err(Invalid::new("quantity", "the total is more than the payment provider can charge").into());
        }
        Ok(CheckedBuy { variant, quantity, payment_method, expected_price, details })
    }
}
