//! The addresses of the latest shoppers' requests. If most are the same, that is a proxy which `TRUSTED_PROXIES` lacks.

use std::collections::VecDeque;
use std::net::IpAddr;

use parking_lot::Mutex;

const KEPT: usize = 200;
/// Fewer requests say nothing.
const MIN_SAMPLE: usize = 20;

#[derive(Default)]
pub struct RecentAddresses(Mutex<VecDeque<IpAddr>>);

impl RecentAddresses {
    /// It is only a sample, so no request waits to be in it.
    pub(super) fn note(&self, address: IpAddr) {
        if let Some(mut recent) = self.0.try_lock() {
            recent.truncate(KEPT - 1);
            recent.push_front(address);
        }
    }

    /// The address that more than half of them came from.
    pub fn shared_by_most(&self) -> Option<IpAddr> {
        let recent = self.0.lock().clone();
        let has_most = |address: &IpAddr| recent.iter().filter(|other| *other == address).count() * 2 > recent.len();
        recent.iter().copied().find(has_most).filter(|_| recent.len() >= MIN_SAMPLE)
    }
}
