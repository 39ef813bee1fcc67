//! Shares a worker's permits among the lanes of the payment queue: a weighted round robin, so that no lane starves.

use crate::store::money::claims::Lane::{self, Ending, FollowUp, Standard, Vip};
use crate::store::money::claims::PerLane;

/// One round. A lane with nothing due is skipped.
const ROUND: [Lane; 8] = [Ending, Vip, Ending, Vip, Ending, Vip, Standard, FollowUp];

/// The position in [`ROUND`]. It is kept between claims, since at a low rate each claim is for a single order.
#[derive(Default)]
pub(super) struct RoundRobin(usize);

impl RoundRobin {
    /// How many orders to claim from each lane, given how many are `due` in each.
    pub fn share(&mut self, permits: usize, due: PerLane) -> PerLane {
        let (mut shares, mut left) = (PerLane::default(), permits.min(due.iter().sum()));
        while left > 0 {
            let lane = ROUND[self.0] as usize;
            self.0 = (self.0 + 1) % ROUND.len();
            if shares[lane] < due[lane] {
                shares[lane] += 1;
                left -= 1;
            }
        }
        shares
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_vips_go_for_each_standard_order_however_the_permits_come() {
        assert_eq!(RoundRobin::default().share(40, [99, 99, 0, 0]), [30, 10, 0, 0]);
        let mut round_robin = RoundRobin::default();
        let vips: Vec<_> = (0..8).map(|_| round_robin.share(1, [99, 99, 0, 0])[Vip as usize]).collect();
        assert_eq!(vips, [1, 1, 1, 0, 1, 1, 1, 0]);
    }

    #[test]
    fn a_mass_of_retries_or_refunds_leaves_half_of_the_rate_to_new_payments() {
        assert_eq!(RoundRobin::default().share(10, [0, 99, 0, 99]), [0, 5, 0, 5]);
    }

    #[test]
    fn what_one_lane_cannot_use_goes_to_the_others() {
        assert_eq!(RoundRobin::default().share(10, [1, 99, 2, 0]), [1, 7, 2, 0]);
        assert_eq!(RoundRobin::default().share(10, [0, 3, 0, 0]), [0, 3, 0, 0]);
    }
}
