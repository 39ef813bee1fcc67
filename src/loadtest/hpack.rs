//! Just enough of HPACK (RFC 7541) to send headers as a load balancer does, and to read a response's status.
//!
//! Headers that repeat go into the dynamic table with a connection's first request, and are one byte each from then on.
//! Those that differ, such as the token, are Huffman-coded in every request.

use std::collections::VecDeque;

use bytes::Buf;
use httlib_huffman::DecoderSpeed;
use httlib_huffman::encoder::table::ENCODE_TABLE;

use super::message::{HOST, PHONE_HEADERS, Request};

/// How a field begins, and how many bits of that byte are left for its index.
const INDEXED: (u8, u8) = (0x80, 7);
const ADDED_TO_TABLE: (u8, u8) = (0x40, 6);
const TABLE_SIZE: (u8, u8) = (0x20, 5);
const NOT_INDEXED: (u8, u8) = (0x00, 4);
const HUFFMAN_STRING: (u8, u8) = (0x80, 7);

/// Places in the static table.
const METHOD_GET: usize = 2;
const METHOD_POST: usize = 3;
const PATH: usize = 4;
const SCHEME_HTTP: usize = 6;
const FIRST_STATUS: usize = 8;
const STATUSES: [u16; 7] = [200, 204, 206, 304, 400, 404, 500];
const CONTENT_LENGTH: usize = 28;
const FIRST_DYNAMIC: usize = 62;
/// A table of 4,096 bytes cannot have more.
const MAX_DYNAMIC_ENTRIES: usize = 128;

#[derive(Default)]
pub(super) struct Encoder {
    /// The dynamic table's names, oldest first. They are too few for any to be evicted.
    names: Vec<&'static str>,
    /// Where [`PHONE_HEADERS`] begin among them.
    phone_headers_at: Option<usize>,
    coded: Vec<u8>,
}

impl Encoder {
    pub fn encode(&mut self, request: &Request, block: &mut Vec<u8>) {
        put_integer(block, INDEXED, if request.is_post { METHOD_POST } else { METHOD_GET });
        put_integer(block, INDEXED, SCHEME_HTTP);
        put_integer(block, NOT_INDEXED, PATH);
        self.put_string(block, &request.path);
        self.put_repeating(block, ":authority", HOST);
        match self.phone_headers_at {
            Some(first) => {
                (first..first + PHONE_HEADERS.len()).for_each(|at| put_integer(block, INDEXED, self.index(at)))
            }
            None => {
                self.phone_headers_at = Some(self.names.len());
                PHONE_HEADERS.into_iter().for_each(|(name, value)| self.add(block, name, value));
            }
        }
        for (name, value) in Request::OWN_HEADERS.into_iter().zip(request.own_headers()) {
            match self.find(name) {
                _ if value.is_empty() => {}
                Some(index) => {
                    put_integer(block, NOT_INDEXED, index);
                    self.put_string(block, value);
                }
                None => self.add(block, name, value),
            }
        }
        if request.is_post {
            self.put_repeating(block, "content-type", "application/json");
            put_integer(block, NOT_INDEXED, CONTENT_LENGTH);
            self.put_string(block, itoa::Buffer::new().format(request.body.len()));
        }
    }

    fn index(&self, position: usize) -> usize {
        FIRST_DYNAMIC + self.names.len() - 1 - position
    }

    fn find(&self, name: &str) -> Option<usize> {
        Some(self.index(self.names.iter().position(|known| *known == name)?))
    }

    fn put_repeating(&mut self, block: &mut Vec<u8>, name: &'static str, value: &str) {
        match self.find(name) {
            Some(index) => put_integer(block, INDEXED, index),
            None => self.add(block, name, value),
        }
    }

    fn add(&mut self, block: &mut Vec<u8>, name: &'static str, value: &str) {
        put_integer(block, ADDED_TO_TABLE, 0);
        self.put_string(block, name);
        self.put_string(block, value);
        self.names.push(name);
    }

    fn put_string(&mut self, block: &mut Vec<u8>, text: &str) {
        self.coded.clear();
        put_huffman(&mut self.coded, text.as_bytes());
        put_integer(block, HUFFMAN_STRING, self.coded.len());
        block.extend_from_slice(&self.coded);
    }
}

/// Four bytes at a time. The library's encoder writes one, which made it the generator's largest cost.
fn put_huffman(coded: &mut Vec<u8>, text: &[u8]) {
    let (mut bits, mut count) = (0_u64, 0);
    for &byte in text {
        let (length, code) = ENCODE_TABLE[usize::from(byte)];
        (bits, count) = (bits << length | u64::from(code), count + length);
        if count >= 32 {
            count -= 32;
            coded.extend_from_slice(&((bits >> count) as u32).to_be_bytes());
        }
    }
    let padded_with_ones = (bits << 32 | u64::from(u32::MAX)) >> count;
    coded.extend_from_slice(&(padded_with_ones as u32).to_be_bytes()[..usize::from(count.div_ceil(8))]);
}

fn put_integer(block: &mut Vec<u8>, (flags, bits): (u8, u8), value: usize) {
    let most = (1 << bits) - 1;
    block.push(flags | value.min(most) as u8);
    let mut rest = value.checked_sub(most);
    while let Some(left) = rest {
        rest = Some(left >> 7).filter(|&more| more > 0);
        block.push((left & 0x7F) as u8 | if rest.is_some() { 0x80 } else { 0 });
    }
}

/// Follows the server's dynamic table, keeping only which entries are statuses. An index counts from the newest entry, so
/// evictions can be ignored.
#[derive(Default)]
pub(super) struct Decoder(VecDeque<Option<u16>>);

impl Decoder {
    /// `None` if the block is malformed or has no status.
    pub fn status(&mut self, mut block: &[u8]) -> Option<u16> {
        let mut status = None;
        while let Some(&first) = block.first() {
            let kind = [INDEXED, ADDED_TO_TABLE, TABLE_SIZE].into_iter().find(|(flag, _)| first & flag != 0);
            let kind = kind.unwrap_or(NOT_INDEXED);
            let index = take_integer(&mut block, kind)?;
            if kind == TABLE_SIZE {
                continue;
            }
            let mut field = self.status_at(index);
            if kind != INDEXED {
                if index == 0 {
                    take_string(&mut block)?;
                }
                let value = take_string(&mut block)?;
                field = field.and_then(|_| parse_status(value));
            }
            if kind == ADDED_TO_TABLE {
                self.0.truncate(MAX_DYNAMIC_ENTRIES);
                self.0.push_front(field);
            }
            status = status.or(field);
        }
        status
    }

    fn status_at(&self, index: usize) -> Option<u16> {
        match index.checked_sub(FIRST_DYNAMIC) {
            Some(entry) => *self.0.get(entry)?,
            None => STATUSES.get(index.checked_sub(FIRST_STATUS)?).copied(),
        }
    }
}

fn parse_status((is_coded, bytes): (bool, &[u8])) -> Option<u16> {
    let mut decoded = Vec::new();
    if is_coded {
        httlib_huffman::decode(bytes, &mut decoded, DecoderSpeed::FiveBits).ok()?;
    }
    std::str::from_utf8(if is_coded { &decoded } else { bytes }).ok()?.parse().ok()
}

fn take_integer(block: &mut &[u8], (_, bits): (u8, u8)) -> Option<usize> {
    let most = (1 << bits) - 1;
    let mut value = usize::from(block.try_get_u8().ok()?) & most;
    if value < most {
        return Some(value);
    }
    for shift in [0, 7, 14, 21] {
        let byte = block.try_get_u8().ok()?;
        value += usize::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// Also says whether it is Huffman-coded.
fn take_string<'a>(block: &mut &'a [u8]) -> Option<(bool, &'a [u8])> {
    let is_coded = block.first()? & HUFFMAN_STRING.0 != 0;
    let length = take_integer(block, HUFFMAN_STRING)?;
    Some((is_coded, block.split_off(..length)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_reads_the_statuses_of_the_rfcs_example_with_evictions() {
        let responses = [
            "488264025885aec3771a4b6196d07abe941054d444a8200595040b8166e082a62d1bff6e919d29ad171863c78f0b97c8e9ae82ae43d3",
            "4883640effc1c0bf",
            "88c16196d07abe941054d444a8200595040b8166e084a62d1bffc05a839bd9ab",
        ];
        let mut decoder = Decoder::default();
        assert_eq!(responses.map(|block| decoder.status(&hex::decode(block).unwrap())), [302, 307, 200].map(Some));
    }

    #[test]
    fn huffman_coding_agrees_with_the_library() {
        let all_bytes: Vec<u8> = (0..=255).collect();
        for text in (0..=255).flat_map(|at| [&all_bytes[..at], &all_bytes[at..]]) {
            let (mut ours, mut theirs) = (Vec::new(), Vec::new());
            put_huffman(&mut ours, text);
            httlib_huffman::encode(text, &mut theirs).unwrap();
            assert_eq!(ours, theirs);
        }
    }

    #[test]
    fn integers_come_back_as_they_were_put() {
        for value in [0, 14, 15, 16, 142, 143, 1_337, 1 << 20] {
            let mut block = Vec::new();
            put_integer(&mut block, NOT_INDEXED, value);
            assert_eq!(take_integer(&mut &block[..], NOT_INDEXED), Some(value));
        }
    }
}
