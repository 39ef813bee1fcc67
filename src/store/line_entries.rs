//! Who is in a line, and which variant each of them wants.

use super::Store;
use super::line::LockedLine;
use crate::domain::ids::{ItemId, VariantId};
use crate::support::fault::Result;

/// The entry of someone who has joined before.
#[derive(sqlx::FromRow)]
pub struct KnownEntry {
    pub buyer: String,
    pub ticket: i32,
    pub variant: Option<VariantId>,
    pub turns_given_up: i16,
    pub is_in_turn: bool,
    /// They have ordered, or let their turn run out.
    pub is_done: bool,
}

pub struct NewEntry<'a> {
    pub buyer: &'a str,
    pub variant: Option<VariantId>,
}

impl Store {
    /// The buyers of the tickets in `first..end`, in order.
    pub async fn line_buyers(&self, item: ItemId, first: u32, end: u32) -> Result<Vec<String>> {
        let buyers = sqlx::query_scalar(
            "SELECT array_agg(buyer ORDER BY ticket) FROM line_entries WHERE item_id = $1 AND ticket >= $2 AND ticket < $3",
        );
        Ok(buyers.bind(item).bind(first as i32).bind(end as i32).fetch_one(&self.pool).await?)
    }

    /// Likewise their variants, in the line of an item that has some.
    pub async fn line_variants(&self, item: ItemId, first: u32, end: u32) -> Result<Vec<VariantId>> {
        let variants = sqlx::query_scalar(
            "SELECT array_agg(coalesce(variant, 1::smallint) ORDER BY ticket) FROM line_entries
             WHERE item_id = $1 AND ticket >= $2 AND ticket < $3",
        );
        Ok(variants.bind(item).bind(first as i32).bind(end as i32).fetch_one(&self.pool).await?)
    }

    /// The tickets whose variant has changed after the line's `revision`, each with the one that it has now.
    pub async fn variant_changes_since(&self, item: ItemId, revision: i64) -> Result<Vec<(i32, VariantId)>> {
        let changes = sqlx::query_as("SELECT ticket, variant FROM line_entries WHERE item_id = $1 AND changed_in > $2");
        Ok(changes.bind(item).bind(revision).fetch_all(&self.pool).await?)
    }
}

impl LockedLine {
    /// The entries of those of `buyers` who have one.
    pub async fn entries_of(&mut self, buyers: &[&str]) -> Result<Vec<KnownEntry>> {
        let entries = sqlx::query_as(
            "SELECT e.buyer, ticket, e.variant, turns_given_up, t.buyer IS NOT NULL AND outcome IS NULL AS is_in_turn,
                    CASE WHEN t.buyer IS NULL THEN false WHEN outcome IS NOT NULL THEN outcome <> 'given_up'
                         ELSE ends_at <= now() AND NOT $3
                              OR EXISTS (SELECT FROM orders WHERE buyer = e.buyer AND item_id = $2 AND status <> 'rejected')
                    END AS is_done
             FROM line_entries e LEFT JOIN line_turns t USING (item_id, ticket) WHERE e.buyer = ANY($1) AND item_id = $2",
        );
        Ok(entries.bind(buyers).bind(self.head.item).bind(self.head.paused).fetch_all(&mut *self.tx).await?)
    }

    pub async fn entries_from(&mut self, addresses: &[&str]) -> Result<Vec<(String, i32)>> {
        let counts =
            sqlx::query_as("SELECT address, entries FROM line_addresses WHERE item_id = $1 AND address = ANY($2)");
        Ok(counts.bind(self.head.item).bind(addresses).fetch_all(&mut *self.tx).await?)
    }

    /// Gives `entries` the next tickets, and counts an entry for each of `addresses`.
    pub async fn enter(&mut self, entries: &[NewEntry<'_>], addresses: &[&str]) -> Result<()> {
        let enter = sqlx::query(
            "WITH entered AS (
                INSERT INTO line_entries (item_id, ticket, buyer, variant)
                SELECT $1, $2 + number - 1, buyer, variant
                FROM unnest($3::text[], $4::smallint[]) WITH ORDINALITY AS new (buyer, variant, number)
             ), counted AS (
                INSERT INTO line_addresses SELECT $1, address, count(*) FROM unnest($5::text[]) address GROUP BY address
                ON CONFLICT (item_id, address) DO UPDATE SET entries = line_addresses.entries + excluded.entries
             )
             UPDATE lines SET entrants = entrants + cardinality($3) WHERE item_id = $1",
        );
        let (buyers, variants): (Vec<_>, Vec<_>) = entries.iter().map(|entry| (entry.buyer, entry.variant)).unzip();
        let enter = enter.bind(self.head.item).bind(self.head.entrants as i32).bind(buyers).bind(variants);
        enter.bind(addresses).execute(&mut *self.tx).await?;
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
        self.head.revision += 1;
        change
            .bind(self.head.item)
            .bind(self.head.revision)
            .bind(tickets)
            .bind(variants)
            .execute(&mut *self.tx)
            .await?;
        Ok(())
    }
}
