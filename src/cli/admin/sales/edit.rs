//! The flags of `sales edit` and `sales edit-item`. Each is a field of the API's edit, and the gateway checks its value.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::{Map, Value, json};

use crate::cli::admin::flags::{OrNone, given};
use crate::cli::remote::read_file;

#[derive(Args)]
pub struct SaleChanges {
    /// A JSON file with the changes, as the API takes them, in place of flags
    #[arg(conflicts_with_all = ["SaleFlags", "LineFlags"])]
    file: Option<PathBuf>,
    #[command(flatten)]
    sale: SaleFlags,
    #[command(flatten)]
    line: LineFlags,
}

#[derive(Args)]
struct SaleFlags {
    #[arg(long)]
    name: Option<String>,
    /// Such as 2027-03-01T10:00:00+01:00
    #[arg(long, value_name = "TIME")]
    starts_at: Option<String>,
    /// Likewise, or `none`
    #[arg(long, value_name = "TIME")]
    ends_at: Option<OrNone<String>>,
    /// Says that a start in the past is meant, though it draws the line now
    #[arg(long, requires = "starts_at")]
    draw_now: bool,
    /// How long an unpaid order keeps its units
    #[arg(long, value_name = "SECONDS")]
    hold_seconds: Option<u32>,
    /// How far the shop can extend a hold, or `none` for the default
    #[arg(long, value_name = "SECONDS")]
    max_hold_seconds: Option<OrNone<u32>>,
    /// How many cards a buyer may try for one order
    #[arg(long, value_name = "COUNT")]
    payment_tries: Option<u32>,
    /// Where winners are sent to pay, or `none`
    #[arg(long, value_name = "URL")]
    checkout_url: Option<OrNone<String>>,
    /// The word that a token's access claim needs, or `none` for everyone
    #[arg(long, value_name = "WORD")]
    access: Option<OrNone<String>>,
    /// Whether a card pays for only one buyer's orders of an item
    #[arg(long)]
    one_per_card: Option<bool>,
    /// Whether guests' tokens may join and buy
    #[arg(long)]
    guests: Option<bool>,
    /// Whether one order may have several variants of an item
    #[arg(long)]
    mixed_orders: Option<bool>,
    /// Plain text that every shopper's page shows, or `none`
    #[arg(long, value_name = "TEXT")]
    notice: Option<OrNone<String>>,
    /// Such as Europe/Berlin, or `none`
    #[arg(long, value_name = "ZONE")]
    time_zone: Option<OrNone<String>>,
    /// Needs a sale without orders and entrants. Prices keep their figures
    #[arg(long)]
    currency: Option<String>,
    /// Who takes the money. Needs a sale without orders and entrants
    #[arg(long, value_parser = ["stripe", "shop"])]
    checkout: Option<String>,
    /// True hides a sale without orders and entrants again
    #[arg(long)]
    draft: Option<bool>,
    /// Removes the line of a sale without orders and entrants, which makes it a draft if it is not one
    #[arg(long, conflicts_with_all = ["LineFlags", "draft"])]
    no_line: bool,
}

#[derive(Args)]
#[command(next_help_heading = "The line")]
struct LineFlags {
    /// When joining opens
    #[arg(long, value_name = "TIME")]
    opens_at: Option<String>,
    /// When joining closes, or `none`. At the start, it makes the line a raffle
    #[arg(long, value_name = "TIME")]
    closes_at: Option<OrNone<String>>,
    /// How long a turn lasts
    #[arg(long, value_name = "SECONDS")]
    turn_seconds: Option<u32>,
    /// The most turns that begin in a second. 0 holds the line
    #[arg(long, value_name = "COUNT")]
    admit_per_second: Option<u32>,
    /// A number, or `none`
    #[arg(long, value_name = "COUNT")]
    max_entries_per_address: Option<OrNone<u32>>,
    /// Whether joining needs a Turnstile token
    #[arg(long)]
    turnstile: Option<bool>,
    /// Whether a turn places the entrant's order. It can change until someone joins
    #[arg(long)]
    auto_order: Option<bool>,
    /// Whether the draw mixes in a drand round. It can change until someone joins
    #[arg(long)]
    beacon: Option<bool>,
}

impl SaleChanges {
    pub fn body(&self) -> Result<Vec<u8>> {
        if let Some(file) = &self.file {
            return read_file(file);
        }
        let mut changes = given!(self.sale; name, starts_at, ends_at, hold_seconds, max_hold_seconds, payment_tries,
            checkout_url, access, one_per_card, guests, mixed_orders, notice, time_zone, currency, checkout, draft);
        let line = given!(self.line; opens_at, closes_at, turn_seconds, admit_per_second, max_entries_per_address,
            turnstile, auto_order, beacon);
        changes.extend((!line.is_empty()).then(|| ("line".to_owned(), line.into())));
        changes.extend(self.sale.draw_now.then(|| ("draw_now".to_owned(), true.into())));
        if self.sale.no_line {
            changes.extend([("line".to_owned(), Value::Null), ("draft".to_owned(), true.into())]);
        }
        ensure!(!changes.is_empty(), "nothing to change: give a flag such as --starts-at, or a file");
        Ok(Value::from(changes).to_string().into())
    }
}

#[derive(Args)]
pub struct ItemChanges {
    sku: String,
    /// The variant that changes [default: the item itself]
    #[arg(long)]
    variant: Option<String>,
    #[arg(long)]
    name: Option<String>,
    /// Such as 129.00. With `none`, a variant follows its item's price
    #[arg(long)]
    price: Option<OrNone<String>>,
    #[arg(long, value_name = "COUNT")]
    limit_per_buyer: Option<u32>,
    /// All of the item's variants, in the order in which they are to be shown
    #[arg(long, value_name = "SKU", num_args = 1..)]
    variant_order: Option<Vec<String>>,
}

impl ItemChanges {
    pub fn body(&self) -> Result<Vec<u8>> {
        let mut item = given!(self; name, price, limit_per_buyer, variant_order);
        ensure!(!item.is_empty(), "nothing to change: give --name, --price, --limit-per-buyer or --variant-order");
        item.extend(given!(self; variant));
        item.insert("sku".to_owned(), self.sku.as_str().into());
        Ok(json!({ "items": [item] }).to_string().into())
    }
}
