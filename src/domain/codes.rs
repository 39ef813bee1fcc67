//! Presale codes: what one looks like, and making new ones.

use rand::seq::IndexedRandom;

use super::Invalid;

pub const MAX_CODES: usize = 1_000_000;
pub const MAX_USES: i32 = 10_000_000;
const LENGTHS: std::ops::RangeInclusive<usize> = 6..=64;
/// No two look alike, and without vowels they spell no words. Without `E`, no spreadsheet takes one for a number.
const ALPHABET: &[u8] = b"23456789BCDFGHJKMNPQRSTVWXYZ";
/// 57 bits. With a million codes, one guess in 200 billion is right.
const NEW_LENGTH: usize = 12;

/// A code to add to a sale.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NewCode {
    pub code: String,
    /// `None` for the request's.
    pub uses: Option<i32>,
    /// Its row in a file, or its index in a list.
    pub position: usize,
}

/// What codes are compared by.
pub fn key_of(code: &str) -> String {
    code.trim().to_ascii_uppercase()
}

/// Why `code` cannot be one. Codes stand in links, mails and spreadsheets as they are.
pub fn objection(code: &str) -> Option<String> {
    let is_odd = |c: &char| !c.is_ascii_alphanumeric() && !['-', '_'].contains(c);
    match code.chars().find(is_odd) {
        Some(odd) => Some(format!("has {odd:?}, and a code has only the letters A to Z, digits, - and _")),
        None if code.len() < *LENGTHS.start() => {
            Some(format!("is too short: a code has at least {} characters", LENGTHS.start()))
        }
        None if code.len() > *LENGTHS.end() => {
            Some(format!("is too long: a code has at most {} characters", LENGTHS.end()))
        }
        None => code.starts_with(['-', '_']).then(|| "must begin with a letter or a digit".into()),
    }
}

/// Up to a thousand faults of `codes`. `name` says a position in the words of the request.
pub fn faults(codes: &[NewCode], name: impl Fn(usize) -> String) -> Vec<Invalid> {
    let mut first_at = foldhash::HashMap::default();
    let fault = |NewCode { code, position, .. }: &NewCode| {
        let first = *first_at.entry(key_of(code)).or_insert(*position);
        let reason = objection(code).or_else(|| (first != *position).then(|| format!("repeats {}", name(first))))?;
        Some(Invalid::new(name(*position), format!("{:?} {reason}", String::from_iter(code.chars().take(70)))))
    };
    codes.iter().filter_map(fault).take(1_000).collect()
}

/// `count` different codes.
pub fn generate(count: usize) -> Vec<NewCode> {
    let (mut random, mut codes) = (rand::rng(), foldhash::HashSet::<String>::default());
    while codes.len() < count {
        let code: String =
            (0..NEW_LENGTH).filter_map(|_| ALPHABET.choose(&mut random)).map(|&byte| char::from(byte)).collect();
        codes.extend(code.contains(char::is_alphabetic).then_some(code));
    }
    codes.into_iter().zip(0..).map(|(code, position)| NewCode { code, uses: None, position }).collect()
}
