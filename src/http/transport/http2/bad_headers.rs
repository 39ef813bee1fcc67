//! Keeps one request's invalid header from ending the connection that it shares with others.
//!
//! To h2, a header value with a control character, or a path or host that is not UTF-8, is an error of the whole
//! connection, and HAProxy passes such values on, also in trailers. So the bytes are checked before h2 gets them. An
//! invalid value is overwritten in place, which keeps HPACK's table in step, and its request is then answered 400.
//!
//! Values in Huffman code are left alone. HAProxy writes none, and Envoy, which does, refuses invalid ones itself.

const FRAME_HEAD_BYTES: usize = 9;
const HEADERS: u8 = 1;
const CONTINUATION: u8 = 9;
const PADDED: u8 = 0x08;
const PRIORITY: u8 = 0x20;
const PRIORITY_BYTES: usize = 5;
/// In HPACK's static table, the names up to this one are pseudo-headers.
const LAST_PSEUDO_HEADER: usize = 14;

/// Follows the frames that a client sends, in whatever pieces they arrive.
#[derive(Default)]
pub(super) struct HeaderFilter {
    head: Vec<u8>,
    frame: Frame,
    next: Expected,
}

#[derive(Default)]
struct Frame {
    stream: u32,
    /// The bytes of its payload that have yet to come.
    bytes_left: usize,
    has_headers: bool,
    expects_pad_length: bool,
    priority_left: usize,
    padding: usize,
}

/// What comes next in a header block (RFC 7541, section 6).
#[derive(Clone, Copy, Default)]
enum Expected {
    #[default]
    Field,
    LengthOf(Text),
    RestOfNumber {
        number: Number,
        value: usize,
        shift: u32,
    },
    Bytes {
        text: Text,
        is_huffman: bool,
        left: usize,
    },
}

#[derive(Clone, Copy)]
enum Number {
    /// The index of a whole field, or a new size of the table.
    Alone,
    /// 0 if the name is spelled out.
    NameIndex,
    Length {
        text: Text,
        is_huffman: bool,
    },
}

#[derive(Clone, Copy)]
enum Text {
    Name,
    Value,
    PseudoValue,
}

impl HeaderFilter {
    /// Overwrites the invalid values in the next `bytes` of the connection, and reports the stream of each.
    pub fn mend(&mut self, mut bytes: &mut [u8], mut report: impl FnMut(u32)) {
        while !bytes.is_empty() {
            let used =
                if self.frame.bytes_left == 0 { self.read_head(bytes) } else { self.read_payload(bytes, &mut report) };
            bytes = &mut bytes[used..];
        }
    }

    /// Like the other steps, it returns how many bytes it has used.
    fn read_head(&mut self, bytes: &[u8]) -> usize {
        let used = bytes.len().min(FRAME_HEAD_BYTES - self.head.len());
        self.head.extend_from_slice(&bytes[..used]);
        if let [high, middle, low, kind, flags, a, b, c, d] = self.head[..] {
            self.frame = Frame {
                stream: u32::from_be_bytes([a & 0x7F, b, c, d]),
                bytes_left: u32::from_be_bytes([0, high, middle, low]) as usize,
                has_headers: kind == HEADERS || kind == CONTINUATION,
                expects_pad_length: kind == HEADERS && flags & PADDED != 0,
                priority_left: if kind == HEADERS && flags & PRIORITY != 0 { PRIORITY_BYTES } else { 0 },
                padding: 0,
            };
            self.head.clear();
        }
        used
    }

    fn read_payload(&mut self, bytes: &mut [u8], report: &mut impl FnMut(u32)) -> usize {
        let frame = &mut self.frame;
        let mut used = bytes.len().min(frame.bytes_left);
        if std::mem::take(&mut frame.expects_pad_length) {
            (frame.padding, used) = (bytes[0].into(), 1);
        } else if frame.priority_left > 0 {
            used = used.min(frame.priority_left);
            frame.priority_left -= used;
        } else if frame.has_headers && frame.bytes_left > frame.padding {
            used = used.min(frame.bytes_left - frame.padding);
            if self.next.mend(&mut bytes[..used]) {
                report(frame.stream);
            }
        }
        frame.bytes_left -= used;
        used
    }
}

impl Expected {
    /// Reads on in a header block. Says whether anything had to be overwritten.
    fn mend(&mut self, mut block: &mut [u8]) -> bool {
        let mut has_mended = false;
        while let Some(&byte) = block.first() {
            let mut used = 1;
            *self = match *self {
                Self::Field if byte & 0x80 != 0 => Number::Alone.begin(byte, 0x7F),
                Self::Field if byte & 0x40 != 0 => Number::NameIndex.begin(byte, 0x3F),
                Self::Field if byte & 0x20 != 0 => Number::Alone.begin(byte, 0x1F),
                Self::Field => Number::NameIndex.begin(byte, 0x0F),
                Self::LengthOf(text) => Number::Length { text, is_huffman: byte & 0x80 != 0 }.begin(byte, 0x7F),
                Self::RestOfNumber { number, value, shift } => {
                    // h2 ends the connection over a number that is too large.
                    let value = value.saturating_add(usize::from(byte & 0x7F).checked_shl(shift).unwrap_or(0));
                    let more = Self::RestOfNumber { number, value, shift: shift.saturating_add(7) };
                    if byte & 0x80 != 0 { more } else { number.end(value) }
                }
                Self::Bytes { text, is_huffman, left } => {
                    used = left.min(block.len());
                    if !is_huffman && !text.allows(&block[..used]) {
                        block[..used].fill(b'x');
                        has_mended = true;
                    }
                    text.with_bytes_left(is_huffman, left - used)
                }
            };
            block = &mut block[used..];
        }
        has_mended
    }
}

impl Number {
    /// Begins an HPACK integer. It starts in the bits of `mask`, and continues in later bytes if those are all set.
    fn begin(self, byte: u8, mask: u8) -> Expected {
        let value = usize::from(byte & mask);
        if byte & mask == mask { Expected::RestOfNumber { number: self, value, shift: 0 } } else { self.end(value) }
    }

    fn end(self, value: usize) -> Expected {
        match (self, value) {
            (Self::Alone, _) => Expected::Field,
            (Self::NameIndex, 0) => Expected::LengthOf(Text::Name),
            (Self::NameIndex, 1..=LAST_PSEUDO_HEADER) => Expected::LengthOf(Text::PseudoValue),
            (Self::NameIndex, _) => Expected::LengthOf(Text::Value),
            (Self::Length { text, is_huffman }, _) => text.with_bytes_left(is_huffman, value),
        }
    }
}

impl Text {
    fn with_bytes_left(self, is_huffman: bool, left: usize) -> Expected {
        match (self, left) {
            (_, 1..) => Expected::Bytes { text: self, is_huffman, left },
            (Self::Name, 0) => Expected::LengthOf(Self::Value),
            (Self::Value | Self::PseudoValue, 0) => Expected::Field,
        }
    }

    fn allows(self, bytes: &[u8]) -> bool {
        match self {
            Self::Name => true,
            // Without an early exit, so that many bytes are checked at once.
            Self::Value => {
                !bytes.iter().fold(false, |found, &byte| found | (byte.is_ascii_control() & (byte != b'\t')))
            }
            Self::PseudoValue => std::str::from_utf8(bytes).is_ok(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(kind: u8, flags: u8, stream: u8, payload: &[u8]) -> Vec<u8> {
        [&(payload.len() as u32).to_be_bytes()[1..], &[kind, flags, 0, 0, 0, stream], payload].concat()
    }

    /// Streams 3 and 5 have the given bytes in a value and in a host. Everything else is valid, and full of
    /// control bytes.
    fn frames(value: u8, host: u8) -> Vec<u8> {
        let long = [&b"\x3F\xE1\x1F\x82\x0F\x2B\x7F\x49"[..], &[b'a'; 200], b"\x00\x01n\x83\x01\x02\x03\x40\x01e\x00"]
            .concat();
        [
            frame(HEADERS, PADDED | PRIORITY, 1, &[b"\x02\0\0\0\x01\x01", &long[..], b"\x01\x01"].concat()),
            frame(0, 0, 1, b"\x00\x01n\x01\x01"),
            frame(HEADERS, 0, 3, b"\x00\x01n"),
            frame(CONTINUATION, 0, 3, &[1, value]),
            frame(4, 0, 0, b""),
            frame(HEADERS, 0, 5, &[0x41, 1, host]),
        ]
        .concat()
    }

    #[test]
    fn only_invalid_values_change_however_the_bytes_arrive() {
        for piece in [1, 2, 7, 1_000] {
            let (mut bytes, mut filter, mut reported) = (frames(0x7F, 0xFF), HeaderFilter::default(), Vec::new());
            bytes.chunks_mut(piece).for_each(|bytes| filter.mend(bytes, |stream| reported.push(stream)));
            assert_eq!((bytes, reported), (frames(b'x', b'x'), vec![3, 5]), "in pieces of {piece}");
        }
    }

    #[test]
    fn garbled_frames_change_only_if_that_is_reported() {
        crate::support::fuzz::fuzz(&[&frames(b'v', b'h')], |sent| {
            let (mut bytes, mut is_reported) = (sent.to_vec(), false);
            HeaderFilter::default().mend(&mut bytes, |_| is_reported = true);
            assert_eq!(bytes != sent, is_reported);
        });
    }
}
