//! What a shopper orders, whether they buy now or leave it to their turn in line.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::sales;
use crate::checkout::catalog::listing::CatalogSale;
use crate::domain::buyer_details::{BuyerDetails, Metadata, Shipping};
use crate::domain::ids::VariantId;
use crate::domain::reservation::{AskedLine, MAX_LINES};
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
    /// In a sale with `mixed_orders`, in place of `variant`, `quantity` and `expected_price`: up to 20, granted whole or not at all.
    pub lines: Option<Vec<BuyLine>>,
    /// The shop's own pairs of strings: up to 20, and 2 KiB in all.
    pub metadata: Option<Metadata>,
    pub shipping: Option<Box<Shipping>>,
    /// Where Stripe sends its receipt.
    pub receipt_email: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BuyLine {
    /// The SKU of one of the item's variants, which no other line has.
    variant: String,
    /// Defaults to 1.
    #[schemars(range(min = 1, max = MAX_QUANTITY))]
    quantity: Option<i32>,
    /// The unit price that the shopper saw.
    expected_price: Option<String>,
}

/// A [`Buy`] that has passed its checks.
pub struct CheckedBuy {
    pub variant: Option<VariantId>,
    /// Of all its lines, if it has any.
    pub quantity: i32,
    pub lines: Vec<AskedLine>,
    pub payment_method: Option<String>,
    pub expected_price: Option<i64>,
    pub details: Option<Arc<BuyerDetails>>,
}

impl Buy {
    pub fn first_given_beside_variant(&self) -> Option<&'static str> {
        let fields = [
            ("quantity", self.quantity.is_some()),
            ("lines", self.lines.is_some()),
            ("payment_method", self.payment_method.is_some()),
            ("expected_price", self.expected_price.is_some()),
            ("metadata", self.metadata.is_some()),
            ("shipping", self.shipping.is_some()),
            ("receipt_email", self.receipt_email.is_some()),
        ];
        fields.into_iter().find_map(|(name, is_given)| is_given.then_some(name))
    }

    /// The first that it has of the fields that `lines` replace.
    pub fn first_given_of_one_line(&self) -> Option<&'static str> {
        let fields = [
            ("variant", self.variant.is_some()),
            ("quantity", self.quantity.is_some()),
            ("expected_price", self.expected_price.is_some()),
        ];
        fields.into_iter().find_map(|(name, is_given)| is_given.then_some(name))
    }

    /// Checks the fields. If only a newer copy of the sale has a variant, `listing` is replaced by that copy. With
    /// `may_choose_later`, it need not say what it is for.
    pub async fn check(
        mut self,
        gateway: &Gateway,
        listing: &mut Arc<CatalogSale>,
        position: usize,
        may_choose_later: bool,
    ) -> Result<CheckedBuy, Problem> {
        let (variant, lines) = match (self.lines.take(), self.first_given_of_one_line()) {
            (Some(_), Some(field)) => return Err(Invalid::new(field, "belongs in each of the lines").into()),
            // Boxed, so that its size is not part of every buy's future.
            (Some(lines), None) => (None, Box::pin(check_lines(lines, gateway, listing, position)).await?),
            (None, None) if may_choose_later => (None, Vec::new()),
            (None, _) => {
                (sales::chosen_variant(gateway, listing, position, self.variant.as_deref()).await?, Vec::new())
            }
        };
        let Self { quantity, payment_method, expected_price, metadata, shipping, receipt_email, .. } = self;
        let (sale, item) = (&listing.sale, &listing.items[position].item);
        let (field, quantity, amount) = if lines.is_empty() {
            let quantity = in_range("quantity", quantity.unwrap_or(1), 1, MAX_QUANTITY)?;
            ("quantity", quantity, item.price_of(variant) * i64::from(quantity))
        } else {
            let amounts = lines.iter().map(|line| item.price_of(Some(line.variant)) * i64::from(line.quantity));
            ("lines", lines.iter().map(|line| line.quantity).sum(), amounts.fold(0, i64::saturating_add))
        };
        if let Some(method) = &payment_method {
            sale.checkout.check_takes_payment_method()?;
            text::provider_id("payment_method", method)?;
        }
        let expected_price =
            expected_price.map(|price| sale.currency.minor_units("expected_price", &price)).transpose()?;
        let details = BuyerDetails::checked(metadata, shipping, receipt_email)?.map(Arc::new);
        // One unit's price was checked when it was set.
        if (2..=item.limit_per_buyer).contains(&quantity)
            && !price_rules(sale.checkout, sale.currency)?.can_charge(amount)
        {
            return Err(Invalid::new(field, "the total is more than the payment provider can charge").into());
        }
        Ok(CheckedBuy { variant, quantity, lines, payment_method, expected_price, details })
    }
}

async fn check_lines(
    lines: Vec<BuyLine>,
    gateway: &Gateway,
    listing: &mut Arc<CatalogSale>,
    position: usize,
) -> Result<Vec<AskedLine>, Problem> {
    if !listing.sale.mixed_orders {
        return Err(Invalid::new("lines", "needs a sale with mixed_orders").into());
    }
    if !(1..=MAX_LINES).contains(&lines.len()) {
        return Err(Invalid::new("lines", format!("must have 1 to {MAX_LINES} lines")).into());
    }
    let mut asked = Vec::<AskedLine>::with_capacity(lines.len());
    for (at, BuyLine { variant, quantity, expected_price }) in lines.into_iter().enumerate() {
        sales::catch_up_with_variant(gateway, listing, position, &variant).await?;
        let check = || {
            let variant = listing.items[position].item.find_variant(&variant)?;
            if asked.iter().any(|earlier| earlier.variant == variant) {
                return Err(Invalid::new("variant", "is that of an earlier line"));
            }
            let price = expected_price.map(|price| listing.sale.currency.minor_units("expected_price", &price));
            let quantity = in_range("quantity", quantity.unwrap_or(1), 1, MAX_QUANTITY)?;
            Ok(AskedLine { variant, quantity, expected_price: price.transpose()? })
        };
        asked.push(check().map_err(|invalid| invalid.within(&format!("lines[{at}]")))?);
    }
    Ok(asked)
}
