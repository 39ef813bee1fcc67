//! The job that replaces a payment stream which no longer delivers.

use parking_lot::Mutex;

use super::queue::Queue;
use super::stream::Stranded;
use crate::support::fault::Result;
use crate::support::repeat::{Job, Pass};

/// Deletes the stream once two passes in a row have found the same message stranded.
pub struct StreamRepair {
    queue: Queue,
    suspect: Mutex<Option<Stranded>>,
}

impl StreamRepair {
    pub fn new(queue: Queue) -> Self {
        Self { queue, suspect: Mutex::default() }
    }
}

impl Job for StreamRepair {
    fn name(&self) -> &'static str {
        "payment_stream"
    }

    async fn pass(&self) -> Result<Pass> {
        let manager = self.queue.manager()?;
        let stranded = manager.stranded().await?;
        let before = std::mem::replace(&mut *self.suspect.lock(), stranded);
        if stranded.is_some() && stranded == before {
            manager.discard("it does not deliver its messages").await?;
        }
        Ok(Pass::Done)
    }
}
