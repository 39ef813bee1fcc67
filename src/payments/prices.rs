//! Which prices a sale may have, which depends on who takes its money.

use super::stripe;
use crate::domain::Invalid;
use crate::domain::money::{Checkout, Currency, PriceRules};

pub fn price_rules(checkout: Checkout, currency: Currency) -> Result<PriceRules, Invalid> {
    match checkout {
        Checkout::Stripe => stripe::price_rules(currency),
        Checkout::Shop => Ok(PriceRules::of_shop(currency)),
    }
}
