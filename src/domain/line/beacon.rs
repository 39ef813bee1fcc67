//! drand's quicknet: a public random value every three seconds, which nobody knows before its time.

use drand_verify::{G2PubkeyRfc, Pubkey};

use crate::domain::Time;

pub const CHAIN: &str = "52db9ba70e0cc0f6eaf7803dd07447a1f5477735fd3f661792ba94600c84e971";
/// The chain's public key. It is pinned, since a key that is fetched with the round would prove nothing.
const PUBLIC_KEY: &str = "83cf0f2896adee7eb8b5f01fcad3912212c437e0073e911fb90022d3e760183c8c4b450b6a0a6c3ac6a5776a2d106451\
                          0d1fec758c921cc22b0e17e63aaf4bcb5ed66304de9cf809bd274ca73bab4af5a6e9c76a4bc09e76eae8991ef5ece45a";
const FIRST_ROUND_UNIX_SECONDS: i64 = 1_692_803_367;
const PERIOD_SECONDS: i64 = 3;

/// The first round after `start`. The start is rounded up to a whole second, which leaves at least a second in which
/// the number of entrants is known and the round is not.
pub fn round_after(start: Time) -> u64 {
    let start = start.timestamp() + i64::from(start.timestamp_subsec_nanos() > 0);
    ((start - FIRST_ROUND_UNIX_SECONDS).div_euclid(PERIOD_SECONDS) + 2).max(1).unsigned_abs()
}

pub fn time_of(round: u64) -> Time {
    let since_first = i64::try_from(round.saturating_sub(1)).unwrap_or(i64::MAX).saturating_mul(PERIOD_SECONDS);
    Time::from_timestamp(FIRST_ROUND_UNIX_SECONDS.saturating_add(since_first), 0).unwrap_or(Time::MAX_UTC)
}

/// Verifies a round's signature. Only lower-case hexadecimal passes, since another spelling would give another draw.
pub fn is_signature_of(round: u64, signature: &str) -> bool {
    let verify = || {
        let key = G2PubkeyRfc::from_variable(&hex::decode(PUBLIC_KEY).ok()?).ok()?;
        let bytes = hex::decode(signature).ok().filter(|bytes| hex::encode(bytes) == signature)?;
        key.verify(round, b"", &bytes).ok()
    };
    verify() == Some(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As the League of Entropy published it.
    const ROUND_1000: &str =
        "b44679b9a59af2ec876b1a6b1ad52ea9b1615fc3982b19576350f93447cb1125e342b73a8dd2bacbe47e4b6b63ed5e39";

    #[test]
    fn only_the_rounds_own_signature_verifies() {
        assert!(is_signature_of(1_000, ROUND_1000));
        assert!(!is_signature_of(1_001, ROUND_1000));
        let infinity = format!("c0{}", "0".repeat(94));
        for wrong in [&ROUND_1000.to_uppercase(), &ROUND_1000.replace("b446", "9446"), &ROUND_1000[2..], &infinity, ""]
        {
            assert!(!is_signature_of(1_000, wrong), "{wrong}");
        }
    }

    #[test]
    fn the_round_is_the_first_that_comes_a_second_or_more_after_the_start() {
        assert_eq!(time_of(1).timestamp(), 1_692_803_367);
        let before = |millis| time_of(1_000) - chrono::TimeDelta::milliseconds(millis);
        let rounds = [3_001, 3_000, 1_000, 999, 0].map(|millis| round_after(before(millis)));
        assert_eq!(rounds, [1_000, 1_000, 1_000, 1_001, 1_001]);
        assert_eq!((round_after(before(4_000)), round_after(Time::UNIX_EPOCH)), (999, 1));
    }
}
