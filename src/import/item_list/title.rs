//! One cell of a header: its words, and the unit or currency that it names.

use crate::domain::money::Currency;

const CURRENCY_SIGNS: [char; 6] = ['$', '€', '£', '¥', '₹', '₩'];
/// Other words for a currency, each with its symbol. A plural's `s` is left off.
const CURRENCY_WORDS: [(&str, &str); 8] = [
    ("euro", "€"),
    ("dollar", "$"),
    ("pound", "£"),
    ("yen", "¥"),
    ("rupee", "₹"),
    ("kr", "kr"),
    ("zł", "zł"),
    ("kč", "Kč"),
];
const MINOR_UNITS: [&str; 4] = ["cents", "cent", "pence", "minor"];
const COUNTING_UNITS: [&str; 3] = ["pcs", "pieces", "pairs"];
/// Parts of the words for a price.
const PRICE_WORDS: [&str; 8] = ["price", "preis", "prix", "precio", "prezzo", "prijs", "msrp", "rrp"];

pub struct Title {
    pub written: String,
    /// Its words in lower case, joined by `_`.
    pub name: String,
    /// The words in brackets, or a last word such as `eur` or `pcs`.
    pub unit: Vec<String>,
    pub is_used: bool,
    pub has_values: bool,
}

fn words(text: &str) -> Vec<String> {
    let words = text.split(|c: char| c.is_whitespace() || "-_.,:*#)]".contains(c));
    words.filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

fn is_currency(word: &str) -> bool {
    symbol_of(word).is_some() || Currency::parse(word).is_ok()
}

/// The currency symbol that a word in lower case is, or stands for.
fn symbol_of(word: &str) -> Option<String> {
    let named = CURRENCY_WORDS.iter().find(|(name, _)| *name == word.strip_suffix('s').unwrap_or(word));
    named.map(|&(_, symbol)| symbol.to_owned()).or_else(|| word.contains(CURRENCY_SIGNS).then(|| word.to_uppercase()))
}

/// Whether `text` names a currency, by its code, symbol or word, and not this one. Many currencies share a symbol, so
/// in `CAD $` the code decides.
pub fn names_other_currency(text: &str, currency: Currency) -> bool {
    let words = words(text);
    let codes: Vec<_> = words.iter().filter_map(|word| Currency::parse(word).ok()).collect();
    if !codes.is_empty() {
        return !codes.contains(&currency);
    }
    let symbols: Vec<_> = words.iter().filter_map(|word| symbol_of(word)).collect();
    !symbols.is_empty() && !symbols.contains(&currency.symbol())
}

pub fn names_currency(text: &str) -> bool {
    words(text).iter().any(|word| is_currency(word))
}

impl Title {
    pub fn new(written: &str) -> Self {
        let (name, in_brackets) = written.split_once(['(', '[']).unwrap_or((written, ""));
        let (mut name, mut unit) = (words(name), words(in_brackets));
        let is_unit = |word: &str| is_currency(word) || MINOR_UNITS.contains(&word) || COUNTING_UNITS.contains(&word);
        if name.len() > 1 {
            unit.extend(name.pop_if(|last| is_unit(last)));
            name.pop_if(|last| last == "in");
        }
        Self { written: written.to_owned(), name: name.join("_"), unit, is_used: false, has_values: false }
    }

    pub fn is_in_other_currency_than(&self, currency: Currency) -> bool {
        names_other_currency(&self.unit.join(" "), currency)
    }

    pub fn is_in_minor_units(&self) -> bool {
        self.unit.iter().any(|word| MINOR_UNITS.contains(&word.as_str()))
    }

    /// `price` is the title of the column that prices were taken from, which gives the word in the file's own language.
    pub fn looks_like_a_price(&self, price: &Self) -> bool {
        PRICE_WORDS.into_iter().chain([price.name.as_str()]).any(|word| self.name.contains(word))
            || self.unit.iter().any(|word| is_currency(word))
    }
}
