//! The currencies that Stripe can charge, and its units, which are not always ISO's.

use crate::domain::Invalid;
use crate::domain::money::{Currency, PriceRules};

/// The most that Stripe charges at once with any payment method, in its own units. Three currencies have more.
const MAX_AMOUNT: i64 = 99_999_999;
const MAX_AMOUNT_IDR: i64 = 999_999_999_999;
const MAX_AMOUNT_COP: i64 = 9_999_999_999;
const MAX_AMOUNT_INR: i64 = 999_999_999;
/// Stripe does not charge IQD or LYD. Its documents disagree on the units of UGX, and a wrong guess would be a charge
/// 100 times too large.
const REFUSED: [&str; 3] = ["UGX", "IQD", "LYD"];

/// Converts ISO minor units to Stripe's, which differ for two currencies.
pub fn amount(currency: Currency, minor: i64) -> i64 {
    match currency.code() {
        "ISK" => minor.saturating_mul(100),
        "MGA" => minor / 100,
        _ => minor,
    }
}

/// Converts Stripe's units back. `None` unless it is a positive amount that Stripe could have moved.
pub fn minor(currency: Currency, amount: i64) -> Option<i64> {
    let minor = match currency.code() {
        _ if amount > MAX_AMOUNT_IDR => return None,
        "ISK" => amount / 100,
        "MGA" => amount.saturating_mul(100),
        _ => amount,
    };
    (minor > 0).then_some(minor)
}

/// The least that Stripe charges, in minor units, for an account that is paid out in this currency. For any other
/// account it is the equivalent of its own currency's minimum, which we cannot know.
fn typical_minimum(currency: Currency) -> i64 {
    match currency.code() {
        "GBP" => 30,
        "AED" | "MYR" | "PLN" | "RON" => 200,
        "DKK" => 250,
        "NOK" | "SEK" => 300,
        "HKD" => 400,
        "MXN" | "THB" => 1_000,
        "CZK" => 1_500,
        "HUF" => 17_500,
        _ => 50,
    }
}

pub fn price_rules(currency: Currency) -> Result<PriceRules, Invalid> {
    let (max_amount, step) = match (currency.code(), currency.decimals()) {
        (code, _) if REFUSED.contains(&code) => {
            return Err(Invalid::new("currency", format!("the payment provider cannot charge {code}")));
        }
        ("IDR", _) => (MAX_AMOUNT_IDR, 1),
        ("COP", _) => (MAX_AMOUNT_COP, 1),
        ("INR", _) => (MAX_AMOUNT_INR, 1),
        ("ISK", _) => (MAX_AMOUNT / 100, 1),
        ("MGA", _) => (MAX_AMOUNT * 100, 100),
        // Stripe wants the last of three decimals to be zero.
        (_, 3) => (MAX_AMOUNT, 10),
        _ => (MAX_AMOUNT, 1),
    };
    Ok(PriceRules { currency, max_amount, typical_minimum: typical_minimum(currency), step })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn charged(price: &str, code: &str) -> Result<i64, Invalid> {
        let currency = Currency::parse(code)?;
        Ok(amount(currency, price_rules(currency)?.price(price)?))
    }

    #[test]
    fn the_provider_gets_its_own_units() {
        for (price, code, expected) in [
            ("0.00", "USD", 0),
            ("1500000", "IDR", 150_000_000),
            ("4500000", "COP", 450_000_000),
            ("80", "JPY", 80),
            ("19.99", "USD", 1999),
            ("19.990", "usd", 1999),
            ("500", "ISK", 50_000),
            ("2500.00", "MGA", 2500),
            ("1.25", "KWD", 1250),
            ("999999.99", "EUR", 99_999_999),
        ] {
            assert_eq!(charged(price, code), Ok(expected), "{price} {code}");
        }
    }

    #[test]
    fn inexact_or_odd_prices_are_refused_by_field() {
        let huge = "9".repeat(28);
        for price in ["19.999", "1e2", "+5", "-5", "1_000", "١٢٣", "", ".5", "5.", " 5", "1000000", &huge] {
            assert_eq!(charged(price, "USD").unwrap_err().field, "price", "{price:?}");
        }
        for (price, code) in
            [("80.5", "JPY"), ("1.255", "KWD"), ("10.50", "MGA"), ("1000000", "ISK"), ("100000000", "MGA")]
        {
            assert_eq!(charged(price, code).unwrap_err().field, "price", "{price} {code}");
        }
    }

    #[test]
    fn currencies_that_cannot_be_charged_are_refused() {
        for code in ["UGX", "IQD", "LYD", "XAU"] {
            assert_eq!(charged("1", code).unwrap_err().field, "currency", "{code}");
        }
    }
}
