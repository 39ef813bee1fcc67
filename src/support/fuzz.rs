//! A seeded mutation fuzzer for our own parsers. `FUZZ_SEED` and `FUZZ_ROUNDS` make a longer or different run.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

const TELLING_BYTES: &[u8] = b"\0\t\n\r \"#%+,-./0129:;=[]{}|fFtv\x7f\x80\xc3\xef\xff";

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// Calls `check` with many garbled forms of `samples`.
pub fn fuzz(samples: &[&[u8]], check: impl Fn(&[u8])) {
    let mut random = StdRng::seed_from_u64(setting("FUZZ_SEED", 1));
    for _ in 0..setting("FUZZ_ROUNDS", 5_000) {
        let mut input = samples.choose(&mut random).unwrap().to_vec();
        for _ in 0..random.random_range(1..5) {
            let at = random.random_range(0..=input.len());
            let end = (at + random.random_range(0..4)).min(input.len());
            let donor = samples.choose(&mut random).unwrap();
            let patch = match random.random_range(0..4) {
                0 => Vec::new(),
                1 => vec![random.random()],
                2 => vec![*TELLING_BYTES.choose(&mut random).unwrap(); random.random_range(1..3)],
                _ => donor[random.random_range(0..donor.len())..].to_vec(),
            };
            input.splice(at..end, patch);
        }
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(&input)));
        assert!(outcome.is_ok(), "on the input \"{}\"", input.escape_ascii());
    }
}
