//! Exact money: decimal strings outside, whole minor units inside.

use rust_decimal::Decimal;

use super::Invalid;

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

    /// Takes this currency's own code or symbol off a price, as a spreadsheet formats one.
    pub fn strip_sign(self, price: &str) -> &str {
        let symbol = iso_currency::Currency::from_code(self.code).map(|iso| iso.symbol().symbol).unwrap_or_default();
        let stripped =
            [self.code, &symbol].into_iter().find_map(|sign| price.strip_prefix(sign).or(price.strip_suffix(sign)));
        stripped.unwrap_or(price).trim()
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
    /// The smallest amount that the provider can tell from zero.
    pub step: i64,
}

/// A provider's rules for a currency, or why it cannot charge that currency.
pub type PriceRulesOf = fn(Currency) -> Result<PriceRules, Invalid>;

impl PriceRules {
    /// Reads a price into minor units. Only ASCII digits with an optional point pass, and nothing is rounded.
    pub fn price(self, text: &str) -> Result<i64, Invalid> {
        let Currency { code, decimals } = self.currency;
        let refuse = |reason: String| Err(Invalid::new("price", reason));
        let digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
        let plain = text.split_once('.').map_or(digits(text), |(whole, fraction)| digits(whole) && digits(fraction));
        let Some(price) = Decimal::from_str_exact(text).ok().filter(|_| plain).map(|price| price.normalize()) else {
            return refuse("must be a decimal string such as \"19.99\"".into());
        };
        if price.scale() > decimals {
            return refuse(format!("{code} has {decimals} decimal places"));
        }
        let minor = price.mantissa().checked_mul(10_i128.pow(decimals - price.scale()));
        match minor.and_then(|minor| i64::try_from(minor).ok()).filter(|&minor| self.can_charge(minor)) {
            None => refuse("is more than the payment provider can charge".into()),
            Some(0) => refuse("must be more than zero".into()),
            Some(minor) if minor % self.step != 0 => {
                refuse(format!("the payment provider charges {code} in steps of {}", self.currency.format(self.step)))
            }
            Some(minor) => Ok(minor),
        }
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
        Self { currency: Currency::parse(code).unwrap(), max_amount: 99_999_999, step: 1 }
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

        /// The model works on the digits alone.
        #[test]
        fn a_price_is_its_digits_or_is_refused(whole in "[0-9]{1,9}", fraction in "[0-9]{0,2}0{0,3}[0-9]?", yen: bool) {
            let (currency, decimals) = if yen { ("JPY", 0) } else { ("USD", 2) };
            let padded = format!("{fraction:0<decimals$}");
            let (kept, dropped) = padded.split_at(decimals);
            let minor: i64 = format!("{whole}{kept}").parse().unwrap();
            let expected = (dropped.bytes().all(|digit| digit == b'0') && (1..=99_999_999).contains(&minor)).then_some(minor);

            let rules = PriceRules::plain(currency);
            let text = if fraction.is_empty() { whole } else { format!("{whole}.{fraction}") };
            assert_eq!(rules.price(&text).ok(), expected);
            assert_eq!(expected.map(|minor| rules.price(&rules.currency.format(minor)).unwrap()), expected);
        }
    }
}
