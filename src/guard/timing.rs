//! The timing detector: are the gaps between a client's requests too regular for a person?
//!
//! The measure is the gaps' standard deviation over their mean, so it is the same at any pace. The bands were fitted
//! to recordings of real people with `doorbuster eval-timing`; `docs/guard.md` has the results and what gets past.

use std::ops::Range;

struct Band {
    /// The mean gap, in milliseconds.
    pace: Range<f64>,
    gaps: usize,
    /// Deviation over mean. Gaps that are jittered evenly by ±20% come to 0.115.
    regular_below: f64,
}

/// Requests under 25 ms apart are bursts of parallel calls, whose gaps say nothing. The window stops those in seconds.
const BANDS: [Band; 4] = [
    Band { pace: 25.0..160.0, gaps: 44, regular_below: 0.22 },
    // Where people hammer a button, and keep time well. Only a machine's precision counts here.
    Band { pace: 160.0..285.0, gaps: 44, regular_below: 0.06 },
    Band { pace: 285.0..f64::INFINITY, gaps: 44, regular_below: 0.2 },
    // At a slow pace a long run would take minutes, so a short one counts if it is steadier.
    Band { pace: 450.0..f64::INFINITY, gaps: 22, regular_below: 0.138 },
];

/// The fewest requests that can be judged, and the most that are looked at.
pub const MIN_BEATS: usize = 23;
pub const MAX_BEATS: usize = 45;

/// `beats` are the times of a client's latest requests in milliseconds, oldest first.
pub fn is_too_regular(beats: &[u64], tolerance_percent: u32) -> bool {
    BANDS.iter().filter(|band| beats.len() > band.gaps).any(|band| {
        let gaps =
            || beats[beats.len() - band.gaps - 1..].windows(2).map(|pair| pair[1].saturating_sub(pair[0]) as f64);
        let mean = gaps().sum::<f64>() / band.gaps as f64;
        let deviation = (gaps().map(|gap| (gap - mean).powi(2)).sum::<f64>() / band.gaps as f64).sqrt();
        band.pace.contains(&mean) && deviation / mean < band.regular_below * f64::from(tolerance_percent) / 100.0
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flags(gaps: &[u64], requests: usize) -> bool {
        let beats = gaps.iter().cycle().scan(0, |time, gap| Some(std::mem::replace(time, *time + gap)));
        is_too_regular(&beats.take(requests).collect::<Vec<_>>(), 100)
    }

    #[test]
    fn steady_gaps_are_flagged_at_any_pace_and_human_ones_are_not() {
        assert!(flags(&[9_000, 11_000], MIN_BEATS) && !flags(&[9_000, 11_000], MIN_BEATS - 1));
        assert!(flags(&[45, 55], MAX_BEATS) && flags(&[199, 201], MAX_BEATS));
        assert!(!flags(&[180, 220], MAX_BEATS), "hammering");
        assert!(!flags(&[400, 1_500, 900], MAX_BEATS), "browsing");
        assert!(!flags(&[0], MAX_BEATS) && !flags(&[2], MAX_BEATS), "a burst");
    }
}
