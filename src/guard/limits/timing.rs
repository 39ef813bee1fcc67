//! The timing detector: are the gaps between a client's requests too regular for a person?
//!
//! The measure is the gaps' standard deviation over their mean, so it is the same at any speed. The bands were fitted
//! to recordings of real people with `doorbuster eval-timing`; `docs/operate/guard.md` has the results and what gets past.

use std::ops::Range;

struct Band {
    mean_gap_ms: Range<f64>,
    gaps: usize,
    /// The threshold for standard deviation over mean. Gaps that are jittered evenly by ±20% come to 0.115.
    regular_below: f64,
}

/// Requests under 25 ms apart are not judged: they are bursts of parallel calls, which the rate limit stops in seconds.
const BANDS: [Band; 4] = [
    Band { mean_gap_ms: 25.0..160.0, gaps: 44, regular_below: 0.22 },
    // People who hammer a button at this speed are very regular, so only a machine's precision is flagged.
    Band { mean_gap_ms: 160.0..285.0, gaps: 44, regular_below: 0.06 },
    Band { mean_gap_ms: 285.0..f64::INFINITY, gaps: 44, regular_below: 0.2 },
    // At a low speed 44 gaps would take minutes, so 22 are enough if they are more regular.
    Band { mean_gap_ms: 450.0..f64::INFINITY, gaps: 22, regular_below: 0.138 },
];

/// The fewest requests that can be judged, and the most that are looked at.
pub const MIN_ARRIVALS: usize = 23;
pub const MAX_ARRIVALS: usize = 45;

/// `arrivals` are the times of a client's latest requests in milliseconds, oldest first.
pub fn is_too_regular(arrivals: &[u64], tolerance_percent: u32) -> bool {
    BANDS.iter().filter(|band| arrivals.len() > band.gaps).any(|band| {
        let gaps =
            || arrivals[arrivals.len() - band.gaps - 1..].windows(2).map(|pair| pair[1].saturating_sub(pair[0]) as f64);
        let mean = gaps().sum::<f64>() / band.gaps as f64;
        let deviation = (gaps().map(|gap| (gap - mean).powi(2)).sum::<f64>() / band.gaps as f64).sqrt();
        band.mean_gap_ms.contains(&mean) && deviation / mean < band.regular_below * f64::from(tolerance_percent) / 100.0
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flags(gaps: &[u64], requests: usize) -> bool {
        let arrivals = gaps.iter().cycle().scan(0, |time, gap| Some(std::mem::replace(time, *time + gap)));
        is_too_regular(&arrivals.take(requests).collect::<Vec<_>>(), 100)
    }

    #[test]
    fn steady_gaps_are_flagged_at_any_speed_and_human_ones_are_not() {
        assert!(flags(&[9_000, 11_000], MIN_ARRIVALS) && !flags(&[9_000, 11_000], MIN_ARRIVALS - 1));
        assert!(flags(&[45, 55], MAX_ARRIVALS) && flags(&[199, 201], MAX_ARRIVALS));
        assert!(!flags(&[180, 220], MAX_ARRIVALS), "hammering");
        assert!(!flags(&[400, 1_500, 900], MAX_ARRIVALS), "browsing");
        assert!(!flags(&[0], MAX_ARRIVALS) && !flags(&[2], MAX_ARRIVALS), "a burst");
    }
}
