//! Who is in a line, and which variant each of them wants.

use sqlx::PgExecutor;

use super::{LineSnapshot, LockedLine};
use crate::domain::ids::{ItemId, VariantId};
use crate::store::{Store, order_of_ticket};
use crate::support::fault::Result;

/// The entry of someone who has joined before.
#[derive(sqlx::FromRow)]
pub struct KnownEntry {
    pub buyer: String,
    pub ticket: i32,
    pub variant: Option<VariantId>,
    pub turns_given_up: i16,
    pub rejoins: i16,
    pub stage: Stage,
    /// Whether any order of theirs for the item holds stock.
    pub holds_stock: bool,
}

impl KnownEntry {
    /// Whether a unit is set aside for their turn.
    pub fn keeps_a_unit(&self, snapshot: &LineSnapshot) -> bool {
        self.stage == Stage::InTurn && !snapshot.is_sold_out(self.variant)
    }

    /// Whether `auto_order` is placing their order. Redis may already hold it, so their entry must not change.
    pub fn is_being_ordered_for(&self, snapshot: &LineSnapshot) -> bool {
        snapshot.terms.auto_order && self.keeps_a_unit(snapshot)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum Stage {
    Waiting,
    InTurn,
    /// They have ordered, or their turn has lapsed.
    TurnOver,
    Withdrawn,
}

pub struct NewEntry<'a> {
    pub buyer: &'a str,
    pub variant: Option<VariantId>,
    /// How many entries they have had before.
    pub rejoins: i16,
}

impl Store {
    /// The buyers of the tickets in `first..end`, in order.
    pub async fn line_buyers(&self, item: ItemId, first: u32, end: u32) -> Result<Vec<String>> {
        let buyers = sqlx::query_scalar(
            "SELECT array_agg(buyer ORDER BY ticket) FROM line_entries WHERE item_id = $1 AND ticket >= $2 AND ticket < $3",
        );
        Ok(buyers.bind(item).bind(first as i32).bind(end as i32).fetch_one(&self.pool).await?)
    }

    /// The variants of the tickets in `first..end`, in order. Only for an item that has variants.
    pub async fn line_variants(&self, item: ItemId, first: u32, end: u32) -> Result<Vec<VariantId>> {
        variants_of(&self.pool, item, first, end).await
    }

    /// The tickets whose variant has changed after the line's `revision`, each with the one that it has now.
    pub async fn variant_changes_since(&self, item: ItemId, revision: i64) -> Result<Vec<(i32, VariantId)>> {
        let changes = sqlx::query_as("SELECT ticket, variant FROM line_entries WHERE item_id = $1 AND changed_in > $2");
        Ok(changes.bind(item).bind(revision).fetch_all(&self.pool).await?)
    }
}

pub(super) async fn variants_of(
    postgres: impl PgExecutor<'_>,
    item: ItemId,
    first: u32,
    end: u32,
) -> Result<Vec<VariantId>> {
    let variants = sqlx::query_scalar(
        "SELECT array_agg(coalesce(variant, 1::smallint) ORDER BY ticket) FROM line_entries
         WHERE item_id = $1 AND ticket >= $2 AND ticket < $3",
    );
    Ok(variants.bind(item).bind(first as i32).bind(end as i32).fetch_one(postgres).await?)
}

impl LockedLine {
    /// The entries of those of `buyers` who have one.
    pub async fn entries_of(&mut self, buyers: &[&str]) -> Result<Vec<KnownEntry>> {
        let entries = sqlx::query_as(concat!(
            "SELECT e.buyer, ticket, e.variant, turns_given_up, rejoins,
                    CASE WHEN lapse_reason IN ('withdrew', 'removed') THEN 'withdrawn'
                         WHEN t.buyer IS NULL OR outcome = 'given_up' THEN 'waiting'
                         WHEN outcome IS NOT NULL OR ends_at <= now() AND $3 OR EXISTS (SELECT",
            order_of_ticket!(),
            ") THEN 'turn_over' ELSE 'in_turn' END AS stage,
                    t.buyer IS NOT NULL AND EXISTS (SELECT FROM orders WHERE buyer = e.buyer AND item_id = $2 AND holds_stock OFFSET 0) AS holds_stock
             FROM line_entries e LEFT JOIN line_turns t USING (item_id, ticket) WHERE e.buyer = ANY($1) AND item_id = $2",
        ));
        let entries = entries.bind(buyers).bind(self.snapshot.item).bind(self.snapshot.turns_can_run_out());
        Ok(entries.fetch_all(&mut *self.tx).await?)
    }

    pub async fn entries_from(&mut self, addresses: &[&str]) -> Result<Vec<(String, i32)>> {
        let counts =
            sqlx::query_as("SELECT address, entries FROM line_addresses WHERE item_id = $1 AND address = ANY($2)");
        Ok(counts.bind(self.snapshot.item).bind(addresses).fetch_all(&mut *self.tx).await?)
    }

    /// Gives `entries` the next tickets, and counts an entry for each of `addresses`.
    pub async fn enter(&mut self, entries: &[NewEntry<'_>], addresses: &[&str]) -> Result<()> {
        let enter = sqlx::query(
            "WITH entered AS (
                INSERT INTO line_entries (item_id, ticket, buyer, variant, rejoins, earlier_orders)
                SELECT $1, $2 + number - 1, buyer, variant, rejoins,
                       CASE WHEN rejoins > 0 THEN ARRAY(SELECT id FROM orders WHERE buyer = new.buyer COLLATE \"C\" AND item_id = $1) END
                FROM unnest($3::text[], $4::smallint[], $6::smallint[]) WITH ORDINALITY AS new (buyer, variant, rejoins, number)
             ), counted AS (
                INSERT INTO line_addresses SELECT $1, address, count(*) FROM unnest($5::text[]) address GROUP BY address
                ON CONFLICT (item_id, address) DO UPDATE SET entries = line_addresses.entries + excluded.entries
             )
             UPDATE lines SET entrants = entrants + cardinality($3) WHERE item_id = $1",
        );
        let (buyers, variants): (Vec<_>, Vec<_>) = entries.iter().map(|entry| (entry.buyer, entry.variant)).unzip();
        let enter = enter.bind(self.snapshot.item).bind(self.snapshot.entrants as i32).bind(buyers).bind(variants);
        let rejoins: Vec<_> = entries.iter().map(|entry| entry.rejoins).collect();
        enter.bind(addresses).bind(rejoins).execute(&mut *self.tx).await?;
        Ok(())
    }

    /// Frees the buyers of these tickets, whose turns are over, to enter again.
    pub async fn retire_entries(&mut self, tickets: &[i32]) -> Result<()> {
        let retire = sqlx::query(concat!(
            "WITH closed AS (
                UPDATE line_turns t SET revision = $2, outcome = CASE WHEN EXISTS (SELECT",
            order_of_ticket!(),
            ") THEN 'ordered' ELSE 'lapsed' END
                WHERE item_id = $1 AND ticket = ANY($3) AND outcome IS NULL
             ), forgotten AS (
                DELETE FROM standing_orders WHERE item_id = $1 AND ticket = ANY($3)
             ), retired AS (
                UPDATE line_entries SET buyer = rpad('rejoined after ' || ticket, 256) WHERE item_id = $1 AND ticket = ANY($3)
             )
             UPDATE lines SET revision = $2 WHERE item_id = $1",
        ));
        retire.bind(self.snapshot.item).bind(self.next_revision()).bind(tickets).execute(&mut *self.tx).await?;
        Ok(())
    }

    /// Gives tickets another variant. An open turn was for the old one, so it is given up.
    pub async fn change_variants(&mut self, changes: impl Iterator<Item = (i32, VariantId)>) -> Result<()> {
        let change = sqlx::query(
            "WITH given_up AS (
                UPDATE line_turns SET outcome = 'given_up', revision = $2
                WHERE item_id = $1 AND ticket = ANY($3) AND outcome IS NULL RETURNING ticket
             ), changed AS (
                UPDATE line_entries e SET variant = new.variant, changed_in = $2,
                    turns_given_up = turns_given_up + (e.ticket IN (SELECT ticket FROM given_up))::integer
                FROM unnest($3::integer[], $4::smallint[]) AS new (ticket, variant)
                WHERE item_id = $1 AND e.ticket = ANY($3) AND e.ticket = new.ticket
             )
             UPDATE lines SET revision = $2 WHERE item_id = $1",
        );
        let (tickets, variants): (Vec<_>, Vec<_>) = changes.unzip();
        let change = change.bind(self.snapshot.item).bind(self.next_revision()).bind(tickets).bind(variants);
        change.execute(&mut *self.tx).await?;
        Ok(())
    }
}
