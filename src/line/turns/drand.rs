//! Fetches the drand round that a draw waits for.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::Deserialize;

use crate::domain::line::beacon;
use crate::store::Store;
use crate::store::line::LineSnapshot;
use crate::support::fault::{Fault, Result, catch_panic, with_store_timeout};
use crate::support::http_client;

const TIMEOUT: Duration = Duration::from_secs(3);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Drand {
    store: Store,
    client: reqwest::Client,
    base: String,
    /// The sales whose round is being asked for.
    asking: Arc<Mutex<foldhash::HashSet<String>>>,
}

impl Drand {
    pub fn new(store: Store, url: &url::Url) -> Result<Self> {
        let base = url.as_str().trim_end_matches('/').to_owned();
        Ok(Self { store, client: http_client::client(TIMEOUT)?, base, asking: Arc::default() })
    }

    /// Fetches the line's round once its time has come, in a task of its own so that a slow drand relay
    /// delays no other line.
    pub(super) fn ask_for_round_of(&self, line: &LineSnapshot) {
        let Some(round) = line.terms.beacon_round.filter(|&round| beacon::time_of(round) <= line.now) else { return };
        if !self.asking.lock().insert(line.sale.clone()) {
            return;
        }
        let (drand, sale) = (self.clone(), line.sale.clone());
        tokio::spawn(async move {
            if let Err(fault) = catch_panic("drand", drand.settle(&sale, round)).await {
                tracing::warn!(sale, round, %fault, "a draw waits for its beacon");
                tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
            }
            drand.asking.lock().remove(&sale);
        });
    }

    async fn settle(&self, sale: &str, round: u64) -> Result<()> {
        let signature = self.signature_of(round).await?;
        with_store_timeout(self.store.settle_beacon(sale, round, Some(&signature))).await.map(drop)
    }

    async fn signature_of(&self, round: u64) -> Result<String> {
        #[derive(Deserialize)]
        struct Round {
            signature: String,
        }
        let request = self.client.get(format!("{}/{}/public/{round}", self.base, beacon::CHAIN));
        let answer = http_client::call(request).await.map_err(|error| Fault::of("drand", error))?;
        let Round { signature } = serde_json::from_slice(answer.body())
            .map_err(|_| Fault::of("drand", format_args!("DRAND_URL answered {} without a round", answer.status())))?;
        let check =
            move || Some(signature.to_ascii_lowercase()).filter(|signature| beacon::is_signature_of(round, signature));
        let checked = tokio::task::spawn_blocking(check).await.map_err(|error| Fault::of("drand", error))?;
        checked.ok_or_else(|| Fault::of("drand", "DRAND_URL gave a signature that is not quicknet's for this round"))
    }
}
