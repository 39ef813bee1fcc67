//! The one place where a file's bytes become text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes a file as people's tools save it: by its byte-order mark, else as UTF-16 if half its first bytes are NUL,
/// else as UTF-8, else as Windows-1252. Line ends become `\n`.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, &'static str> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") || bytes.starts_with(b"\x1F\x8B") {
        return Err("this is a workbook or an archive; save or unpack it as text or CSV first");
    }
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    if encoding == WINDOWS_1252 && !is_western(bytes) {
        return Err("the file is damaged, or in a code page other than Windows-1252; save it as UTF-8");
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let text = text.filter(|text| !text.contains('\0')).ok_or("this is not text in UTF-8, UTF-16 or Windows-1252")?;
    if !text.contains(['\r', '\u{feff}', '\u{1a}']) {
        return Ok(text);
    }
    // A mark in the middle comes from joining files, and Ctrl-Z from old exports.
    Ok(text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(['\u{feff}', '\u{1a}'], "")
        .into())
}

/// Any bytes decode as Windows-1252, so other code pages and damaged UTF-8 are told by their look: Western words have
/// few accents in a row, and those hardly ever happen to be valid UTF-8.
fn is_western(bytes: &[u8]) -> bool {
    !bytes.windows(4).any(|run| run.iter().all(|&byte| byte > 0xA0))
        && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, 1..=255, ..] => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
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
        for other in [&b"Caf\xC3\xA9 \xE9"[..], b"\xEA\xE0\xF4\xE5"] {
            assert!(decode(other).unwrap_err().contains("save it as UTF-8"));
        }
        assert!(decode(b"PK\x03\x04....").unwrap_err().contains("workbook"));
    }
}
