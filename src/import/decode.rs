//! The one place where a file's bytes become text.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
pub use encoding_rs::Encoding;
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

/// A file's text, with `\n` for line ends.
pub struct Decoded<'a> {
    pub text: Cow<'a, str>,
    pub encoding: &'static Encoding,
}

pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    Ok(decode_as(bytes, None)?.text)
}

/// A byte-order mark decides, then `charset`, and then the detector.
pub fn decode_as<'a>(bytes: &'a [u8], charset: Option<&'static Encoding>) -> Result<Decoded<'a>, String> {
    let (mut text, encoding, is_damaged) = charset.unwrap_or_else(|| detect(bytes)).decode(bytes);
    if text.contains('\0') {
        return Err(
            "this is not text; if it is a workbook or an archive, save or unpack it as text or CSV first".into()
        );
    }
    if is_damaged {
        return Err(format!("the file is damaged, or not in {}; save it as UTF-8", encoding.name()));
    }
    // A byte-order mark in the middle comes from joining files, and Ctrl-Z from old exports.
    if text.contains(['\r', '\u{feff}', '\u{1a}']) {
        let unix = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        text = unix.replace(['\u{feff}', '\u{1a}'], "").into();
    }
    Ok(Decoded { text, encoding })
}

fn detect(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        // The detector never answers UTF-16, so UTF-16 without a byte-order mark is recognised by its zero bytes.
        [1..=255, 0, 1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, 1..=255, ..] => UTF_16BE,
        // Fast path: the detector would say the same, many times more slowly.
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(bytes, true);
            detector.guess(None, Utf8Detection::Allow)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let utf16 =
            |to_bytes: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(to_bytes).collect::<Vec<_>>();
        for bytes in [
            "Café €\r\nx".as_bytes().to_vec(),
            "\u{feff}Café €\rx".as_bytes().to_vec(),
            b"Caf\xE9 \x80\nx".to_vec(),
            utf16(u16::to_le_bytes, "\u{feff}Café €\r\nx"),
            utf16(u16::to_be_bytes, "Café €\nx"),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "Café €\nx");
        }
        assert!(decode(b"\xEF\xBB\xBFCaf\xC3\xA9 \xE9").unwrap_err().contains("save it as UTF-8"));
        assert!(decode(b"PK\x03\x04\x14\0...").unwrap_err().contains("workbook"));
    }

    #[test]
    fn names_in_a_code_page_come_out_as_typed() {
        for (label, name) in [
            ("windows-1252", "Größe M"),
            ("windows-1252", "Crème brûlée"),
            ("windows-1252", "Camiseta niño"),
            ("windows-1252", "Blåbær trøje"),
            ("windows-1252", "Men’s tee – red"),
            ("windows-1250", "Čepice šedá, dětská velikost"),
            ("windows-1250", "Koszulka żółta, męska"),
            ("windows-1251", "Шапка серая, детская"),
            ("windows-1253", "Μπλούζα μαύρη"),
            ("shift_jis", "黒いシャツ"),
        ] {
            let text = format!("sku;name;price;stock\nA;{name};25,00;5\n");
            let bytes = Encoding::for_label(label.as_bytes()).unwrap().encode(&text).0;
            assert_eq!(decode(&bytes).unwrap(), text);
        }
    }
}
