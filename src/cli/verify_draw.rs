//! `doorbuster verify-draw`: repeats a published draw. It needs no token and no access to the shop.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use serde_json::json;

use super::output::Output;
use super::remote::read_file;
use crate::domain::line::draw::Noted;
use crate::domain::line::draw_result::InterventionKind::{Admitted, Removed};
use crate::domain::line::draw_result::{DrawResult, tickets_of};
use crate::import::decode::decode;

#[derive(Args)]
pub struct VerifyDraw {
    /// What GET /sales/SALE/items/SKU/draw/result answered, or …/draw to leave out the turns; - for standard input
    file: PathBuf,
    /// The sale that you entered. Without it, check the one that is printed
    #[arg(long)]
    sale: Option<String>,
    /// Likewise the item
    #[arg(long)]
    sku: Option<String>,
    /// The commitment that you noted before the draw. Without it, the shop could have changed the seed
    #[arg(long)]
    commitment: Option<String>,
    /// The drand round that you noted before the start
    #[arg(long)]
    round: Option<u64>,
    /// The number of entrants that you noted between the start and that round
    #[arg(long)]
    entrants: Option<u32>,
    /// Also work out this ticket's rank
    #[arg(long)]
    ticket: Option<u32>,
    #[command(flatten)]
    output: Output,
}

impl VerifyDraw {
    pub fn run(self) -> Result<()> {
        let file = read_file(&self.file)?;
        let result: DrawResult = serde_json::from_str(&decode(&file).map_err(anyhow::Error::msg)?)
            .context("this is not a published draw")?;
        let DrawResult { draw, turns, passed_over, interventions, .. } = &result;
        let drawn = draw.verify(&Noted {
            sale: self.sale.as_deref(),
            sku: self.sku.as_deref(),
            commitment: self.commitment.as_deref(),
            round: self.round,
            entrants: self.entrants,
        })?;
        result.verify_turns(&drawn)?;

        let rank = self.ticket.map(|ticket| u64::from(drawn.rank(ticket)) + 1);
        let turn = turns.iter().flatten().position(|turn| Some(turn.ticket) == self.ticket).map(|index| index + 1);
        let reason = passed_over.iter().find(|group| self.ticket.is_some_and(|ticket| group.tickets.contains(&ticket)));
        let [removed, admitted] = [Removed, Admitted].map(|kind| tickets_of(interventions, kind).len());
        let beacon = draw.beacon.as_ref();
        // With variants, a poll's `position` counts only those who want the same one, and its `rank` is this.
        let verdict = json!({
            "sale": draw.sale, "sku": draw.sku, "verified": true, "entrants": draw.entrants,
            "beacon_round": beacon.map(|beacon| beacon.round), "starts_at": beacon.map(|beacon| beacon.starts_at),
            "beacon_skipped": beacon.map(|beacon| beacon.skipped), "turns_checked": turns.as_ref().map(Vec::len),
            "removed": removed, "admitted": admitted,
            "ticket": self.ticket, "rank": rank, "position": rank, "turn": turn, "passed_over": reason.map(|group| group.reason),
        });
        let first_columns = ["sale", "sku", "verified", "entrants", "ticket", "rank", "position"];
        let others = [
            "beacon_round",
            "starts_at",
            "beacon_skipped",
            "turns_checked",
            "turn",
            "passed_over",
            "removed",
            "admitted",
        ];
        let others = others.into_iter().filter(|name| !verdict[name].is_null());
        self.output.one(&verdict, &first_columns.into_iter().chain(others).collect::<Vec<_>>());
        if beacon.is_some_and(|beacon| beacon.skipped) {
            eprintln!(
                "warning: an admin had this draw made without its beacon, so the shop could have known the order"
            );
        }
        if !interventions.is_empty() {
            eprintln!(
                "warning: the shop has stepped in: it removed {removed} tickets, and admitted {admitted} out of order"
            );
        }
        let is_unknown = |ticket: &u32| Some(*ticket) >= draw.entrants && turn.is_none() && reason.is_none();
        if let Some(ticket) = self.ticket.filter(is_unknown) {
            eprintln!(
                "warning: ticket {ticket} is not in this result; its rank holds only if it was given out after the draw"
            );
        }
        if turns.is_none() {
            eprintln!("warning: the file has no turns, so only the ranks were checked");
        }
        Ok(())
    }
}
