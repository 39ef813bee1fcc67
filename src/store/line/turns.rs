//! Beginning, prolonging and ending a line's turns.

use std::time::Duration;

use roaring::RoaringBitmap;

use super::LockedLine;
use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId, VariantId};
use crate::domain::line::{LapseReason, TURN_KNOWN_AFTER, TurnOutcome};
use crate::store::{Store, Tx, order_of_ticket};
use crate::support::fault::{Fault, Result};

/// The most time that prolonging leaves on a turn. It is prolonged again at half of that, so at least half is left
/// when buying works again.
const MAX_PROLONGED_SECONDS: u32 = 30;

/// Selects the variant of each unpaid hold, whose units may yet come back, among the orders with ids
/// from `first` to `last`.
#[rustfmt::skip]
macro_rules! select_unpaid {
    ($first:literal, $last:literal) => {
        concat!(
            "SELECT id, variant FROM orders WHERE status = 'pending' AND expires_at IS NOT NULL AND id BETWEEN ", $first, " AND ", $last,
            " UNION ALL SELECT id, variant FROM orders WHERE status = 'pending' AND due_at IS NOT NULL AND id BETWEEN ", $first, " AND ", $last,
            " UNION ALL SELECT id, variant FROM orders WHERE status <> 'pending' AND due_at IS NOT NULL AND holds_stock AND id BETWEEN ",
            $first, " AND ", $last
        )
    };
}

macro_rules! select_turns {
    ($rest:literal) => {
        concat!(
            "SELECT ticket, t.buyer, ends_at, outcome, variant, turns_given_up, lapse_reason,
                    CASE WHEN outcome = 'ordered' THEN (SELECT (array_agg(id ORDER BY id))[1]",
            order_of_ticket!(),
            ") END AS order_id
             FROM line_turns t, LATERAL (
                SELECT variant, turns_given_up, lapse_reason FROM line_entries WHERE item_id = t.item_id AND ticket = t.ticket LIMIT 1
             ) e WHERE item_id = $1 AND ",
            $rest
        )
    };
}

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Turn {
    #[sqlx(try_from = "i32")]
    pub ticket: u32,
    pub buyer: String,
    pub ends_at: Time,
    pub outcome: Option<TurnOutcome>,
    pub variant: Option<VariantId>,
    pub turns_given_up: i16,
    pub lapse_reason: Option<LapseReason>,
    pub order_id: Option<OrderId>,
}

/// The lines of the standing order `s` of whose variants too few are free.
macro_rules! select_short_lines {
    () => {
        "SELECT l.variant, of_line.sku FROM jsonb_to_recordset(s.lines) AS l (variant smallint, quantity integer)
         JOIN variants of_line ON (of_line.item_id, of_line.id) = (s.item_id, l.variant) WHERE of_line.stock - of_line.taken < l.quantity"
    };
}

/// In a raffle with mixed orders, this many turns may wait for units of one of their lines while those behind them are served.
const MAX_TURNS_AWAITING_UNITS: i64 = 1_000;

/// Whose open turns are kept from running out.
#[derive(Debug, Clone, Copy)]
pub enum Prolonged<'a> {
    All,
    ForVariants(&'a [VariantId]),
}

/// The free units of one variant, or of an item without variants, and the number of open turns that may buy them.
#[derive(Debug, sqlx::FromRow)]
pub struct Supply {
    pub variant: Option<VariantId>,
    pub free: i64,
    /// What is free of the item's own stock, which all variants share.
    pub shared_free: i64,
    pub open_turns: i64,
    /// Those of them that are for a mixed order, of which a line cannot be served now.
    pub turns_awaiting_units: i64,
}

impl Supply {
    /// The open turns that keep units from those behind them.
    pub fn turns_with_a_claim(&self) -> u64 {
        (self.open_turns - self.turns_awaiting_units.min(MAX_TURNS_AWAITING_UNITS)).unsigned_abs()
    }
}

impl Store {
    pub async fn turns_since(&self, item: ItemId, revision: i64) -> Result<Vec<Turn>> {
        Ok(sqlx::query_as(select_turns!("revision > $2")).bind(item).bind(revision).fetch_all(&self.pool).await?)
    }

    /// The turns of `tickets`, except those that have been given up.
    pub async fn turns_of(&self, item: ItemId, tickets: &[i32]) -> Result<Vec<Turn>> {
        let turns = sqlx::query_as(select_turns!("ticket = ANY($2) AND outcome IS DISTINCT FROM 'given_up'"));
        Ok(turns.bind(item).bind(tickets).fetch_all(&self.pool).await?)
    }
}

impl LockedLine {
    /// Closes the turns that were used or had run out at `lapse_by`, and returns the supply for new turns. If
    /// `lapse_by` is `None`, no turn lapses.
    ///
    /// It is one statement, so an order is seen either in both its turn and `taken` or in neither. While a release is
    /// still in the outbox the result is empty: units are bought in Redis, so they count only once Redis has them back.
    pub async fn close_turns(&mut self, lapse_by: Option<Time>) -> Result<Vec<Supply>> {
        let (first, last) = OrderId::bounds(self.snapshot.item);
        let close = sqlx::query_as(concat!(
            "WITH open AS (
                SELECT ticket, (SELECT variant FROM line_entries WHERE $6 AND item_id = $1 AND ticket = t.ticket), CASE
                    WHEN EXISTS (SELECT",
            order_of_ticket!(),
            ") THEN 'ordered'
                    WHEN ends_at <= $2 THEN 'lapsed' END AS outcome,
                    NOT $6 AND EXISTS (SELECT FROM standing_orders s, LATERAL (",
            select_short_lines!(),
            ") l WHERE s.item_id = $1 AND s.ticket = t.ticket AND s.lines IS NOT NULL) AS awaits_units
                FROM line_turns t WHERE item_id = $1 AND outcome IS NULL
             ), finished AS (
                SELECT ticket, outcome FROM open WHERE outcome IS NOT NULL UNION ALL
                -- Its order was still in the journal when it was given up, or came through a gateway that did not know yet.
                SELECT ticket, 'ordered' FROM line_turns t WHERE item_id = $1 AND outcome = 'given_up'
                    AND EXISTS (SELECT",
            order_of_ticket!(),
            ")
             ), closed AS (
                UPDATE line_turns t SET outcome = finished.outcome, revision = $3 + 1 FROM finished
                WHERE t.item_id = $1 AND t.ticket = finished.ticket RETURNING 1
             ), forgotten AS (
                DELETE FROM standing_orders WHERE item_id = $1 AND ticket = ANY(ARRAY(SELECT ticket FROM finished))
             ), unpaid AS NOT MATERIALIZED (",
            select_unpaid!("$4", "$5"),
            "), supply AS (
                SELECT free, EXISTS (SELECT FROM closed) AS closed_any,
                       free > 0 OR EXISTS (SELECT FROM unpaid) AS may_return,
                       ARRAY(SELECT id FROM variants v WHERE item_id = $1 AND (v.stock > v.taken OR v.id IN (SELECT variant FROM unpaid))
                             ORDER BY id) AS returning_variants
                FROM (SELECT least(stock - taken, (SELECT sum(stock - taken)::bigint FROM variants WHERE item_id = $1 AND NOT $6)) AS free
                      FROM items WHERE id = $1) item
             ), noted AS (
                UPDATE lines l SET revision = $3 + closed_any::integer, may_return = o.may_return, returning_variants = o.returning_variants
                FROM supply o WHERE item_id = $1
                    AND (closed_any OR (l.may_return, l.returning_variants) IS DISTINCT FROM (o.may_return, o.returning_variants))
             )
             SELECT v.id AS variant, coalesce(v.stock - v.taken, free) AS free, free AS shared_free, coalesce(turns, 0) AS open_turns,
                    coalesce(awaiting, 0) AS turns_awaiting_units
             FROM supply LEFT JOIN variants v ON v.item_id = $1 AND $6
             LEFT JOIN (SELECT variant, count(*) AS turns, count(*) FILTER (WHERE awaits_units) AS awaiting
                        FROM open WHERE outcome IS NULL GROUP BY variant) held
                ON held.variant IS NOT DISTINCT FROM v.id
             WHERE NOT EXISTS (SELECT FROM outbox WHERE topic = 'stock' AND done_at IS NULL AND item_id = $1 AND kind = 'release')",
        ));
        let close = close.bind(self.snapshot.item).bind(lapse_by).bind(self.snapshot.revision);
        Ok(close.bind(first).bind(last).bind(!self.snapshot.variants.is_empty()).fetch_all(&mut *self.tx).await?)
    }

    /// Those of `tickets` whose standing order is for more units than are left, with no unpaid hold
    /// that could free more. One with lines also waits for a restock that is set for a time.
    pub async fn short_for_good(&mut self, tickets: &[i32]) -> Result<Vec<i32>> {
        let (first, last) = OrderId::bounds(self.snapshot.item);
        let short = sqlx::query_scalar(concat!(
            "WITH unpaid AS (",
            select_unpaid!("$3", "$4"),
            ") SELECT ticket FROM standing_orders s JOIN items i ON i.id = s.item_id
             LEFT JOIN variants v ON v.item_id = i.id AND v.id = s.variant
             WHERE s.item_id = $1 AND ticket = ANY($2)
               AND (i.stock - i.taken < quantity AND NOT EXISTS (SELECT FROM unpaid)
                    OR v.stock - v.taken < quantity AND NOT EXISTS (SELECT FROM unpaid WHERE variant = v.id)
                    OR EXISTS (SELECT FROM (",
            select_short_lines!(),
            ") l WHERE NOT EXISTS (SELECT FROM unpaid u LEFT JOIN order_lines held ON u.variant = 0 AND held.order_id = u.id
                                   WHERE l.variant IN (u.variant, held.variant))
                   AND NOT EXISTS (SELECT FROM scheduled_restocks r WHERE (r.sale_id, r.sku, r.variant) = (i.sale_id, i.sku, l.sku))))",
        ));
        Ok(short.bind(self.snapshot.item).bind(tickets).bind(first).bind(last).fetch_all(&mut *self.tx).await?)
    }

    /// Ends these tickets' turns without an order, whether or not the turns have begun. The shop is notified of
    /// each, except withdrawals and removals.
    pub async fn lapse_turns(&mut self, lapses: &[(i32, LapseReason)]) -> Result<()> {
        let lapse = sqlx::query(
            "WITH explained AS (
                UPDATE line_entries e SET lapse_reason = new.reason FROM unnest($3::integer[], $4::text[]) AS new (ticket, reason)
                WHERE item_id = $1 AND e.ticket = ANY($3) AND e.ticket = new.ticket RETURNING e.ticket, buyer, lapse_reason
             ), lapsed AS (
                INSERT INTO line_turns (item_id, ticket, buyer, ends_at, outcome, revision)
                SELECT $1, ticket, buyer, now(), 'lapsed', $2 FROM explained
                ON CONFLICT ON CONSTRAINT one_turn_per_ticket DO UPDATE SET (outcome, revision) = ('lapsed', $2)
             ), forgotten AS (
                DELETE FROM standing_orders WHERE item_id = $1 AND ticket = ANY($3)
             ), announced AS (
                INSERT INTO outbox (topic, kind, item_id, tickets)
                SELECT 'notice', 'lost', $1, array_agg(ticket) FROM explained WHERE lapse_reason NOT IN ('withdrew', 'removed') HAVING count(*) > 0
             )
             UPDATE lines SET revision = $2 WHERE item_id = $1",
        );
        let (tickets, reasons): (Vec<_>, Vec<_>) = lapses.iter().copied().unzip();
        lapse
            .bind(self.snapshot.item)
            .bind(self.next_revision())
            .bind(tickets)
            .bind(reasons)
            .execute(&mut *self.tx)
            .await?;
        Ok(())
    }

    /// How long a turn has left just after it was prolonged. It is prolonged again once half of that has passed.
    pub fn prolonged_for(&self) -> Duration {
        Duration::from_secs(self.snapshot.terms.turn_seconds.min(MAX_PROLONGED_SECONDS).into())
    }

    /// Keeps open turns from running out, while their holders cannot buy through no fault of their own.
    pub async fn prolong_turns(&mut self, whose: Prolonged<'_>) -> Result<()> {
        let prolong = sqlx::query(
            "WITH prolonged AS (
                UPDATE line_turns t SET ends_at = now() + make_interval(secs => $3), revision = $2 + 1
                WHERE item_id = $1 AND outcome IS NULL AND ends_at < now() + make_interval(secs => $3 / 2)
                  AND ($4::smallint[] IS NULL OR (SELECT variant FROM line_entries WHERE item_id = $1 AND ticket = t.ticket) = ANY($4))
                RETURNING 1
             )
             UPDATE lines SET revision = $2 + 1 WHERE item_id = $1 AND EXISTS (SELECT FROM prolonged)",
        );
        let seconds = self.prolonged_for().as_secs_f64();
        let variants = match whose {
            Prolonged::All => None,
            Prolonged::ForVariants(variants) => Some(variants),
        };
        let prolonged = prolong
            .bind(self.snapshot.item)
            .bind(self.snapshot.revision)
            .bind(seconds)
            .bind(variants)
            .execute(&mut *self.tx)
            .await?;
        self.snapshot.revision += prolonged.rows_affected() as i64;
        Ok(())
    }

    /// Begins a turn for each of `tickets`, tells the shop, and logs them with the ranks that were `absent`.
    pub async fn begin_turns(&mut self, tickets: &[i32], absent: &RoaringBitmap) -> Result<()> {
        let begin = sqlx::query(
            "WITH revised AS (
                UPDATE lines SET revision = revision + 1, admitted_at = now() WHERE item_id = $1 RETURNING revision
             ), logged AS (
                INSERT INTO turn_log (item_id, revision, tickets, absent, variants)
                SELECT $1, revision, $2, $4, ARRAY(
                    SELECT (SELECT variant FROM line_entries WHERE item_id = $1 AND ticket = given.ticket)
                    FROM unnest($2::integer[]) WITH ORDINALITY AS given (ticket, position) ORDER BY position)
                FROM revised
             ), announced AS (
                -- Someone who entered below today's price has not won.
                INSERT INTO outbox (topic, kind, item_id, tickets, available_at)
                SELECT 'notice', 'turn_started', $1, array_agg(given), clock_timestamp() + $6 FROM unnest($2::integer[]) given
                WHERE NOT EXISTS (SELECT FROM standing_orders WHERE item_id = $1 AND ticket = given AND CASE
                    WHEN lines IS NULL THEN price < ($5::bigint[])[greatest(variant, 1)]
                    ELSE EXISTS (SELECT FROM jsonb_to_recordset(lines) AS l (variant smallint, price bigint) WHERE l.price < $5[l.variant]) END OFFSET 0)
                HAVING count(*) > 0
             )
             INSERT INTO line_turns (item_id, ticket, buyer, ends_at, revision)
             SELECT $1, ticket, buyer, now() + make_interval(secs => $3), revision FROM line_entries, revised
             WHERE item_id = $1 AND ticket = ANY($2)
             ON CONFLICT ON CONSTRAINT one_turn_per_ticket DO UPDATE
                SET (ends_at, outcome, revision) = (excluded.ends_at, NULL, excluded.revision) WHERE line_turns.outcome = 'given_up'",
        );
        let mut bitmap = Vec::new();
        absent.serialize_into(&mut bitmap).map_err(|error| Fault::of("the log of turns", error))?;
        let begin = begin.bind(self.snapshot.item).bind(tickets).bind(f64::from(self.snapshot.terms.turn_seconds));
        let count = (self.snapshot.variants.len() + self.snapshot.mixed_variants.len()).max(1);
        let prices: Vec<_> = (0..count).map(|at| self.snapshot.price_of(Some(VariantId::at(at)))).collect();
        // The notification is delayed by twice `TURN_KNOWN_AFTER`, to allow for the time until
        // these turns are committed.
        begin.bind(bitmap).bind(prices).bind(TURN_KNOWN_AFTER * 2).execute(&mut *self.tx).await?;
        Ok(())
    }
}

/// Gives open turns back the time for which the sale has been paused.
pub(in crate::store) async fn resume_turns(tx: &mut Tx, sale: &str) -> Result<()> {
    let resume = sqlx::query(
        "WITH revised AS (
            UPDATE lines SET revision = revision + 1 WHERE item_id = ANY(ARRAY(SELECT id FROM items WHERE sale_id = $1))
            RETURNING item_id, revision
         )
         UPDATE line_turns t SET ends_at = t.ends_at + (now() - s.paused_at), revision = revised.revision FROM revised, sales s
         WHERE t.item_id = revised.item_id AND t.outcome IS NULL AND s.id = $1 AND s.paused_at IS NOT NULL",
    );
    resume.bind(sale).execute(&mut **tx).await?;
    Ok(())
}
