//! Exact money: decimal strings outside, whole minor units inside.

use rust_decimal::Decimal;

use super::Invalid;

/// The most that Stripe charges at once, in its own units.
const MAX_PROVIDER_AMOUNT: i64 = 99_999_999;

/// An ISO 4217 currency that the provider can charge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Currency {
    code: &'static str,
    decimals: u32,
}

impl Currency {
    pub fn parse(code: &str) -> Result<Self, Invalid> {
        let iso = iso_currency::Currency::from_code(&code.to_ascii_uppercase())
            .ok_or_else(|| Invalid::new("currency", "must be an ISO 4217 code, such as USD"))?;
        // Stripe's documents disagree on the units of UGX, and a wrong guess is a charge 100 times too large.
        let chargeable = !iso.is_fund() && !iso.is_special() && !matches!(iso.code(), "UGX" | "IQD" | "LYD");
        match iso.exponent() {
            Some(decimals @ (0 | 2 | 3)) if chargeable => Ok(Self { code: iso.code(), decimals: decimals.into() }),
            _ => Err(Invalid::new("currency", format!("the payment provider cannot charge {}", iso.code()))),
        }
    }

    pub fn code(self) -> &'static str {
        self.code
    }

    /// Reads a price into minor units. Only ASCII digits with an optional point pass, and nothing is rounded.
    pub fn price(self, text: &str) -> Result<i64, Invalid> {
        let refuse = |reason: String| Err(Invalid::new("price", reason));
        let digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
        let plain = text.split_once('.').map_or(digits(text), |(whole, fraction)| digits(whole) && digits(fraction));
        let Some(price) = Decimal::from_str_exact(text).ok().filter(|_| plain).map(|price| price.normalize()) else {
            return refuse("must be a decimal string such as \"19.99\"".into());
        };
        if price.scale() > self.decimals {
            return refuse(format!("{} has {} decimal places", self.code, self.decimals));
        }
        let minor = price.mantissa().checked_mul(10_i128.pow(self.decimals - price.scale()));
        match minor.and_then(|minor| i64::try_from(minor).ok()).filter(|&minor| self.can_charge(minor)) {
            None => refuse("is more than the payment provider can charge".into()),
            Some(0) => refuse("must be more than zero".into()),
            Some(minor) if minor % self.step() != 0 => {
                refuse(format!("the payment provider charges {} in steps of {}", self.code, self.format(self.step())))
            }
            Some(minor) => Ok(minor),
        }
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

    /// Converts ISO minor units to Stripe's, which differ for two currencies.
    pub fn provider_amount(self, minor: i64) -> i64 {
        match self.code {
            "ISK" => minor.saturating_mul(100),
            "MGA" => minor / 100,
            _ => minor,
        }
    }

    pub fn can_charge(self, minor: i64) -> bool {
        self.provider_amount(minor) <= MAX_PROVIDER_AMOUNT
    }

    /// The smallest amount that the provider can tell from zero, in minor units.
    fn step(self) -> i64 {
        match (self.code, self.decimals) {
            ("MGA", _) => 100,
            (_, 3) => 10,
            _ => 1,
        }
    }
}

impl TryFrom<String> for Currency {
    type Error = Invalid;

    fn try_from(code: String) -> Result<Self, Invalid> {
        Self::parse(&code)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn charged(price: &str, code: &str) -> Result<i64, Invalid> {
        let currency = Currency::parse(code)?;
        Ok(currency.provider_amount(currency.price(price)?))
    }

    #[test]
    fn the_provider_gets_its_own_units() {
        for (price, code, amount) in [
            ("80", "JPY", 80),
            ("19.99", "USD", 1999),
            ("19.990", "usd", 1999),
            ("500", "ISK", 50_000),
            ("2500.00", "MGA", 2500),
            ("1.25", "KWD", 1250),
            ("999999.99", "EUR", 99_999_999),
        ] {
            assert_eq!(charged(price, code), Ok(amount), "{price} {code}");
        }
    }

    #[test]
    fn inexact_or_odd_prices_are_refused_by_field() {
        let huge = "9".repeat(28);
        for price in ["19.999", "1e2", "+5", "-5", "1_000", "١٢٣", "", ".5", "5.", " 5", "0", "1000000", &huge] {
            assert_eq!(charged(price, "USD").unwrap_err().field, "price", "{price:?}");
        }
        for (price, code) in [("80.5", "JPY"), ("1.255", "KWD"), ("10.50", "MGA")] {
            assert_eq!(charged(price, code).unwrap_err().field, "price", "{price} {code}");
        }
    }

    #[test]
    fn currencies_that_cannot_be_charged_are_refused() {
        for code in ["UGX", "XAU", "XXX", "CLF", "ABC", ""] {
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

            let currency = Currency::parse(currency).unwrap();
            let text = if fraction.is_empty() { whole } else { format!("{whole}.{fraction}") };
            assert_eq!(currency.price(&text).ok(), expected);
            assert_eq!(expected.map(|minor| currency.price(&currency.format(minor)).unwrap()), expected);
        }
    }
}
