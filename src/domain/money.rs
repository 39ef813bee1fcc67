//! Exact money: decimal strings outside, whole minor units inside.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::Invalid;

/// The highest price with the shop's own checkout. A million units at this price still fit a 64-bit amount.
const MAX_SHOP_PRICE: i64 = 999_999_999_999;

/// Who takes a sale's money.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, sqlx::Type, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum Checkout {
    /// Doorbuster does, through Stripe.
    #[default]
    Stripe,
    /// The shop does, and its server then confirms the order.
    Shop,
}

impl Checkout {
    pub fn check_takes_payment_method(self) -> Result<(), Invalid> {
        match self {
            Self::Stripe => Ok(()),
            Self::Shop => {
                Err(Invalid::new("payment_method", "is not taken: this sale is paid in the shop's own checkout"))
            }
        }
    }
}

/// An ISO 4217 currency.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Currency {
    code: &'static str,
    decimals: u32,
}

impl Currency {
    pub fn parse(code: &str) -> Result<Self, Invalid> {
        let iso = iso_currency::Currency::from_code(&code.to_ascii_uppercase())
            .ok_or_else(|| Invalid::new("currency", "must be an ISO 4217 code, such as USD"))?;
        match iso.exponent() {
            Some(decimals @ (0 | 2 | 3)) if !iso.is_fund() && !iso.is_special() => {
                Ok(Self { code: iso.code(), decimals: decimals.into() })
            }
            _ => Err(Invalid::new("currency", format!("the payment provider cannot charge {}", iso.code()))),
        }
    }

    pub fn code(self) -> &'static str {
        self.code
    }

    pub fn decimals(self) -> u32 {
        self.decimals
    }

    /// Such as `$`, which many currencies share.
    pub fn symbol(self) -> String {
        iso_currency::Currency::from_code(self.code).map(|iso| iso.symbol().symbol).unwrap_or_default()
    }

    /// Takes this currency's own code or symbol off a price, as a spreadsheet formats one.
    pub fn strip_sign(self, price: &str) -> &str {
        let symbol = self.symbol();
        let stripped =
            [self.code, &symbol].into_iter().find_map(|sign| price.strip_prefix(sign).or(price.strip_suffix(sign)));
        stripped.unwrap_or(price).trim()
    }

    /// Reads a decimal string. Only ASCII digits with an optional point pass, and nothing is rounded.
    pub fn minor_units(self, field: &str, text: &str) -> Result<i64, Invalid> {
        let digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
        let plain = text.split_once('.').map_or(digits(text), |(whole, fraction)| digits(whole) && digits(fraction));
        let Some(amount) = Decimal::from_str_exact(text).ok().filter(|_| plain).map(|amount| amount.normalize()) else {
            return Err(Invalid::new(field, "must be a decimal string such as \"19.99\""));
        };
        if amount.scale() > self.decimals {
            return Err(Invalid::new(field, format!("{} has {} decimal places", self.code, self.decimals)));
        }
        let minor = amount.mantissa().checked_mul(10_i128.pow(self.decimals - amount.scale()));
        let minor = minor.and_then(|minor| i64::try_from(minor).ok());
        minor.ok_or_else(|| Invalid::new(field, "is more than the payment provider can charge"))
    }

    /// Writes minor units with the currency's own number of decimals.
    pub fn format(self, minor: i64) -> String {
        Decimal::new(minor, self.decimals).to_string()
    }
}

/// What a payment provider can charge in one currency. Amounts are in minor units.
#[derive(Debug, Clone, Copy)]
pub struct PriceRules {
    pub currency: Currency,
    /// The most in one payment.
    pub max_amount: i64,
    /// The least in one payment, for most accounts.
    pub typical_minimum: i64,
    /// Amounts must be a multiple of this: the smallest amount that the provider can tell from zero.
    pub step: i64,
}

/// The rules of whoever takes the money, or why they cannot charge that currency.
pub type PriceRulesOf = fn(Checkout, Currency) -> Result<PriceRules, Invalid>;

impl PriceRules {
    /// The rules for the shop's own checkout, where no provider's limits apply.
    pub fn of_shop(currency: Currency) -> Self {
        Self { currency, max_amount: MAX_SHOP_PRICE, typical_minimum: 0, step: 1 }
    }

    /// Reads a price into minor units. Zero is a free item.
    pub fn price(self, text: &str) -> Result<i64, Invalid> {
        self.amount("price", text)
    }

    /// Reads an amount that the provider can move.
    pub fn amount(self, field: &str, text: &str) -> Result<i64, Invalid> {
        let (currency, minor) = (self.currency, self.currency.minor_units(field, text)?);
        if !self.can_charge(minor) {
            return Err(Invalid::new(field, "is more than the payment provider can charge"));
        }
        if minor % self.step != 0 {
            let steps =
                format!("the payment provider charges {} in steps of {}", currency.code, currency.format(self.step));
            return Err(Invalid::new(field, steps));
        }
        Ok(minor)
    }

    /// Whether the provider is likely to refuse one unit at this price.
    pub fn is_below_minimum(self, price: i64) -> bool {
        (1..self.typical_minimum).contains(&price)
    }

    pub fn can_charge(self, amount: i64) -> bool {
        amount <= self.max_amount
    }
}

impl TryFrom<String> for Currency {
    type Error = Invalid;

    fn try_from(code: String) -> Result<Self, Invalid> {
        Self::parse(&code)
    }
}

#[cfg(test)]
impl PriceRules {
    /// Up to eight digits, in single minor units.
    pub fn plain(code: &str) -> Self {
        Self { currency: Currency::parse(code).unwrap(), max_amount: 99_999_999, typical_minimum: 50, step: 1 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_not_money_is_refused() {
        for code in ["XAU", "XXX", "CLF", "ABC", ""] {
            assert_eq!(Currency::parse(code).unwrap_err().field, "currency", "{code}");
        }
    }

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            cases: 2_000,
            ..Default::default()
        })]

        /// The expected value is worked out from the digits alone, without decimal arithmetic.
        #[test]
        fn a_price_is_its_digits_or_is_refused(whole in "[0-9]{1,9}", fraction in "[0-9]{0,2}0{0,3}[0-9]?", yen: bool) {
            let (currency, decimals) = if yen { ("JPY", 0) } else { ("USD", 2) };
            let padded = format!("{fraction:0<decimals$}");
            let (kept, dropped) = padded.split_at(decimals);
            let minor: i64 = format!("{whole}{kept}").parse().unwrap();
            let expected = (dropped.bytes().all(|digit| digit == b'0') && (0..=99_999_999).contains(&minor)).then_some(minor);

            let rules = PriceRules::plain(currency);
            let text = if fraction.is_empty() { whole } else { format!("{whole}.{fraction}") };
            assert_eq!(rules.price(&text).ok(), expected);
            assert_eq!(expected.map(|minor| rules.price(&rules.currency.format(minor)).unwrap()), expected);
        }
    }
}
