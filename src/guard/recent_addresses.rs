//! The addresses of the latest shoppers' requests. If most are the same, a proxy is probably missing from
//! `TRUSTED_PROXIES`.

use std::collections::VecDeque;
use std::net::IpAddr;

use parking_lot::Mutex;

const KEPT: usize = 200;
/// With fewer requests than this, no address is reported.
const MIN_SAMPLE: usize = 20;

#[derive(Default)]
pub struct RecentAddresses(Mutex<VecDeque<IpAddr>>);

impl RecentAddresses {
    /// Skips the address if the lock is taken. This is only a sample, so no request should wait for it.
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
