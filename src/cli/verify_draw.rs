//! `doorbuster verify-draw`: repeats a published draw. It needs no token and no access to the shop.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use serde_json::json;

use super::output::Output;
use super::remote::read_file;
use crate::domain::line::{MAX_ENTRANTS, PublishedDraw, commitment, draw, order_digest};
use crate::support::decode::decode;

#[derive(Args)]
pub struct VerifyDraw {
    /// What GET /sales/SALE/items/SKU/draw answered; - for standard input
    file: PathBuf,
    /// The commitment that you noted before the draw. Without it, the shop could have changed the seed
    #[arg(long)]
    commitment: Option<String>,
    /// Also work out this ticket's rank
    #[arg(long)]
    ticket: Option<u32>,
    #[command(flatten)]
    output: Output,
}

impl VerifyDraw {
    pub fn run(self) -> Result<()> {
        let file = read_file(&self.file)?;
        let published: PublishedDraw = serde_json::from_str(&decode(&file).map_err(anyhow::Error::msg)?)
            .context("this is not a published draw")?;
        let (seed, entrants) =
            published.seed.as_deref().zip(published.entrants).context("the draw has not been made yet")?;
        ensure!(entrants <= MAX_ENTRANTS, "a line has at most {MAX_ENTRANTS} entrants");
        let promised = self.commitment.as_ref().unwrap_or(&published.commitment);
        ensure!(commitment(seed).eq_ignore_ascii_case(promised), "the seed is not the one that was committed to");
        let order = draw(seed, &published.sale, &published.sku, entrants);
        ensure!(
            Some(order_digest(&order)) == published.order_digest,
            "the published order does not follow from the seed"
        );

        // A ticket from after the draw stands where it joined.
        let rank =
            self.ticket.map(|ticket| order.iter().position(|&drawn| drawn == ticket).unwrap_or(ticket as usize) + 1);
        // With variants, a poll's `position` counts only those who want the same one, and its `rank` is this.
        let result = json!({ "sale": published.sale, "sku": published.sku, "verified": true, "entrants": entrants, "ticket": self.ticket, "rank": rank, "position": rank });
        self.output.one(&result, &["sale", "sku", "verified", "entrants", "ticket", "rank", "position"]);
        Ok(())
    }
}
