//! The rules for text that callers choose.

use super::{Invalid, Time};

const MAX_SLUG_BYTES: usize = 64;
pub const MAX_SKU_CHARS: usize = 64;
const MAX_NAME_CHARS: usize = 200;
const MAX_NOTICE_CHARS: usize = 500;
const MAX_URL_BYTES: usize = 2_000;
/// The longest buyer, key or provider id. Its length fits the one byte that the journal gives it.
pub const MAX_ID_BYTES: usize = 255;

/// A sale id or a list name: safe in a URL path without escaping.
pub fn slug(field: &str, text: &str) -> Result<(), Invalid> {
    let starts_well = text.starts_with(|c: char| c.is_ascii_alphanumeric());
    if starts_well
        && text.len() <= MAX_SLUG_BYTES
        && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b))
    {
        return Ok(());
    }
    let rule =
        format!("must be 1 to {MAX_SLUG_BYTES} letters, digits, '.', '_' or '-', starting with a letter or digit");
    Err(Invalid::new(field, rule))
}

/// An item's or a variant's SKU, as shops have them. In a path it is percent-encoded.
pub fn sku(field: &str, text: &str) -> Result<(), Invalid> {
    let is_invisible = |c: char| {
        c.is_control()
            || matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
    };
    if !(1..=MAX_SKU_CHARS).contains(&text.chars().count()) || text.trim() != text || text.contains(is_invisible) {
        return Err(Invalid::new(
            field,
            format!("must be 1 to {MAX_SKU_CHARS} printable characters, with no space at either end"),
        ));
    }
    // Browsers take these out of a path, even when they are encoded.
    if matches!(text, "." | "..") {
        return Err(Invalid::new(field, "must not be only one or two dots"));
    }
    Ok(())
}

/// A name for people to read. Line breaks are allowed, since spreadsheet cells have them.
pub fn name(field: &str, text: &str) -> Result<(), Invalid> {
    plain(field, text, MAX_NAME_CHARS)
}

/// A notice to shoppers, or an admin's reason.
pub fn notice(field: &str, text: &str) -> Result<(), Invalid> {
    plain(field, text, MAX_NOTICE_CHARS)
}

pub fn time_zone(field: &str, text: &str) -> Result<chrono_tz::Tz, Invalid> {
    chrono_tz::Tz::from_str_insensitive(text.trim())
        .map_err(|_| Invalid::new(field, "must be an IANA name, such as Europe/Berlin"))
}

fn plain(field: &str, text: &str, max_chars: usize) -> Result<(), Invalid> {
    if text.trim().is_empty() || text.chars().count() > max_chars {
        return Err(Invalid::new(field, format!("must be 1 to {max_chars} characters")));
    }
    if text.chars().any(|c| c.is_control() && !matches!(c, '\n' | '\r' | '\t')) {
        return Err(Invalid::new(field, "must not contain control characters"));
    }
    Ok(())
}

/// An id that the payment provider made, such as `pm_…` or `cus_…`.
pub fn provider_id(field: &str, text: &str) -> Result<(), Invalid> {
    if (1..=MAX_ID_BYTES).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-".contains(&b))
    {
        return Ok(());
    }
    Err(Invalid::new(field, format!("must be 1 to {MAX_ID_BYTES} letters, digits, '_' or '-'")))
}

/// The shop's own number for an order.
pub fn reference(field: &str, text: &str) -> Result<(), Invalid> {
    if !text.trim().is_empty() && text.len() <= MAX_ID_BYTES && !text.chars().any(char::is_control) {
        return Ok(());
    }
    Err(Invalid::new(field, format!("must be 1 to {MAX_ID_BYTES} bytes without control characters")))
}

/// A page that browsers are sent to. Any other scheme could run a script in the shop's page.
pub fn web_address(field: &str, text: &str) -> Result<(), Invalid> {
    let is_web = url::Url::parse(text).is_ok_and(|url| matches!(url.scheme(), "http" | "https"));
    if is_web && text.len() <= MAX_URL_BYTES && !text.chars().any(char::is_control) {
        return Ok(());
    }
    Err(Invalid::new(field, format!("must be an http:// or https:// URL of up to {MAX_URL_BYTES} bytes")))
}

/// A token's subject. Anything goes but NUL, which Postgres cannot store.
pub fn buyer(field: &str, text: &str) -> Result<(), Invalid> {
    if (1..=MAX_ID_BYTES).contains(&text.len()) && !text.contains('\0') {
        return Ok(());
    }
    Err(Invalid::new(field, format!("must be 1 to {MAX_ID_BYTES} bytes without NUL")))
}

/// An `Idempotency-Key`. The IETF draft quotes it and most clients do not; both spell the same key.
pub fn idempotency_key(header: &[u8]) -> Result<&[u8], Invalid> {
    let key = header.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(header);
    if (1..=MAX_ID_BYTES).contains(&key.len()) && key.iter().all(|b| (b' '..=b'~').contains(b)) {
        return Ok(key);
    }
    Err(Invalid::new("Idempotency-Key", format!("must be 1 to {MAX_ID_BYTES} printable ASCII characters")))
}

/// An RFC 3339 time, kept to the millisecond. One without an offset would depend on the server's zone.
pub fn time(field: &str, text: &str) -> Result<Time, Invalid> {
    use chrono::{Datelike, SubsecRound};
    let time = chrono::DateTime::parse_from_rfc3339(text)
        .map_err(|_| Invalid::new(field, "must be an RFC 3339 time with an offset, such as 2027-03-01T10:00:00+01:00"))?
        .to_utc();
    if !(1970..=2200).contains(&time.year()) {
        return Err(Invalid::new(field, "must lie between the years 1970 and 2200"));
    }
    Ok(time.trunc_subsecs(3))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_needs_an_offset() {
        assert_eq!(time("t", "2027-03-01T10:00:00+05:30").unwrap().to_rfc3339(), "2027-03-01T04:30:00+00:00");
        assert_eq!(time("starts_at", "2027-03-01T10:00:00").unwrap_err().field, "starts_at");
    }

    #[test]
    fn quoted_and_bare_keys_are_the_same() {
        assert_eq!(idempotency_key(b"\"k 1\""), idempotency_key(b"k 1"));
        assert!(idempotency_key(b"\"\"").is_err());
        assert!(idempotency_key(&[b'k'; 256]).is_err());
    }

    #[test]
    fn a_sku_is_any_text_that_can_be_seen() {
        for good in ["AJ1/10.5", "9 1/2", "Größe #3?", &"é".repeat(64)] {
            assert_eq!(sku("sku", good), Ok(()));
        }
        for bad in ["", "..", " a", "a\n", "a\u{200b}", &"a".repeat(65)] {
            assert!(sku("sku", bad).is_err(), "{bad:?}");
        }
    }

    #[test]
    fn slugs_hold_nothing_that_paths_or_keys_would_read() {
        assert!(slug("id", "Runner-42_b.2").is_ok());
        for bad in ["", "..", "a/b", "{a}", "a b", "a\0", "é"] {
            assert!(slug("id", bad).is_err(), "{bad:?}");
        }
    }
}
