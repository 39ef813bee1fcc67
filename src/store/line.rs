//! A line's entries, its draw and its turns. Whatever changes one holds the lock of its row in `lines`.

use sqlx::types::Json;

use super::{Store, Tx};
use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::line::LineTerms;
use crate::support::fault::Result;

/// A prolonged turn has at least half of this left when buying works again.
const MAX_PROLONGED_SECONDS: u32 = 30;

macro_rules! select_head {
    ($rest:literal) => {
        concat!(
            "SELECT l.item_id AS item, s.id AS sale, i.sku, s.line AS terms, s.line_seed AS seed, s.starts_at, s.drawn_at,
                    s.paused, coalesce(s.ends_at <= clock_timestamp(), false) AS ended, i.stock - i.taken AS free,
                    i.stock, i.limit_per_buyer, l.entrants, l.drawn, l.revision, l.may_return, clock_timestamp() AS now,
                    extract(epoch FROM now() - greatest(l.admitted_at, now() - interval '1 second'))::float8 AS seconds_since_last_turn
             FROM lines l JOIN items i ON i.id = l.item_id JOIN sales s ON s.id = i.sale_id WHERE l.item_id = $1 ",
            $rest
        )
    };
}

/// A line at one moment on Postgres's clock, without its entries and turns.
#[derive(Clone, sqlx::FromRow)]
pub struct LineHead {
    pub item: ItemId,
    pub sale: String,
    pub sku: String,
    pub terms: Json<LineTerms>,
    pub seed: String,
    pub starts_at: Time,
    pub drawn_at: Option<Time>,
    pub paused: bool,
    pub ended: bool,
    pub free: i64,
    pub stock: i64,
    pub limit_per_buyer: i32,
    #[sqlx(try_from = "i32")]
    pub entrants: u32,
    pub drawn: Option<i32>,
    pub revision: i64,
    pub may_return: bool,
    pub now: Time,
    /// Up to one.
    pub seconds_since_last_turn: f64,
}

impl LineHead {
    /// One item's draw reveals the seed, so from then on all of the sale's are due, whatever becomes of its start.
    pub fn is_draw_due(&self) -> bool {
        self.drawn.is_none() && (self.drawn_at.is_some() || self.starts_at <= self.now)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum TurnOutcome {
    Ordered,
    Lapsed,
}

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Turn {
    #[sqlx(try_from = "i32")]
    pub ticket: u32,
    pub buyer: String,
    pub ends_at: Time,
    pub outcome: Option<TurnOutcome>,
}

/// What becomes of the open turns whose time has run out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OverdueTurns {
    Lapse,
    StayOpen,
}

/// A transaction that holds a line's lock.
pub struct LockedLine {
    tx: Tx,
    pub head: LineHead,
}

impl Store {
    pub async fn line_head(&self, item: ItemId) -> Result<LineHead> {
        Ok(sqlx::query_as(select_head!("")).bind(item).fetch_one(&self.pool).await?)
    }

    /// The lines of sales that have started and have not ended.
    pub async fn running_lines(&self) -> Result<Vec<ItemId>> {
        let running = sqlx::query_scalar(
            "SELECT l.item_id FROM lines l JOIN items i ON i.id = l.item_id JOIN sales s ON s.id = i.sale_id
             WHERE l.entrants > 0 AND s.starts_at <= now() AND (s.ends_at IS NULL OR s.ends_at > now())",
        );
        Ok(running.fetch_all(&self.pool).await?)
    }

    /// The buyers of the tickets in `first..end`, in order.
    pub async fn line_buyers(&self, item: ItemId, first: u32, end: u32) -> Result<Vec<String>> {
        let buyers = sqlx::query_scalar(
            "SELECT array_agg(buyer ORDER BY ticket) FROM line_entries WHERE item_id = $1 AND ticket >= $2 AND ticket < $3",
        );
        Ok(buyers.bind(item).bind(first as i32).bind(end as i32).fetch_one(&self.pool).await?)
    }

    pub async fn turns_since(&self, item: ItemId, revision: i64) -> Result<Vec<Turn>> {
        let turns = sqlx::query_as("SELECT * FROM line_turns WHERE item_id = $1 AND revision > $2");
        Ok(turns.bind(item).bind(revision).fetch_all(&self.pool).await?)
    }

    pub async fn turns_of(&self, item: ItemId, tickets: &[i32]) -> Result<Vec<Turn>> {
        let turns = sqlx::query_as("SELECT * FROM line_turns WHERE item_id = $1 AND ticket = ANY($2)");
        Ok(turns.bind(item).bind(tickets).fetch_all(&self.pool).await?)
    }

    /// Locks a line, and makes its draw if that is due, so that nobody who joins from now on is in it.
    pub async fn lock_line(&self, item: ItemId) -> Result<LockedLine> {
        let mut tx = self.begin().await?;
        sqlx::query("SELECT FROM lines WHERE item_id = $1 FOR NO KEY UPDATE").bind(item).execute(&mut *tx).await?;
        let mut head: LineHead = sqlx::query_as(select_head!("")).bind(item).fetch_one(&mut *tx).await?;
        if head.is_draw_due() {
            let draw = sqlx::query(
                "WITH revealed AS (
                    UPDATE sales SET drawn_at = now() WHERE id = $2 AND drawn_at IS NULL
                 )
                 UPDATE lines SET drawn = entrants WHERE item_id = $1",
            );
            draw.bind(item).bind(&head.sale).execute(&mut *tx).await?;
            (head.drawn, head.drawn_at) = (Some(head.entrants as i32), head.drawn_at.or(Some(head.now)));
        }
        Ok(LockedLine { tx, head })
    }
}

impl LockedLine {
    pub async fn commit(self) -> Result<LineHead> {
        self.tx.commit().await?;
        Ok(self.head)
    }

    /// Those of `buyers` who have a place.
    pub async fn joined(&mut self, buyers: &[&str]) -> Result<Vec<String>> {
        let joined = sqlx::query_scalar("SELECT buyer FROM line_entries WHERE buyer = ANY($1) AND item_id = $2");
        Ok(joined.bind(buyers).bind(self.head.item).fetch_all(&mut *self.tx).await?)
    }

    pub async fn entries_from(&mut self, addresses: &[&str]) -> Result<Vec<(String, i32)>> {
        let counts =
            sqlx::query_as("SELECT address, entries FROM line_addresses WHERE item_id = $1 AND address = ANY($2)");
        Ok(counts.bind(self.head.item).bind(addresses).fetch_all(&mut *self.tx).await?)
    }

    /// Gives `buyers` the next tickets, and counts an entry for each of `addresses`.
    pub async fn enter(&mut self, buyers: &[&str], addresses: &[&str]) -> Result<()> {
        let enter = sqlx::query(
            "WITH entered AS (
                INSERT INTO line_entries SELECT $1, $2 + number - 1, buyer FROM unnest($3::text[]) WITH ORDINALITY AS new (buyer, number)
             ), counted AS (
                INSERT INTO line_addresses SELECT $1, address, count(*) FROM unnest($4::text[]) address GROUP BY address
                ON CONFLICT (item_id, address) DO UPDATE SET entries = line_addresses.entries + excluded.entries
             )
             UPDATE lines SET entrants = entrants + cardinality($3) WHERE item_id = $1",
        );
        enter
            .bind(self.head.item)
            .bind(self.head.entrants as i32)
            .bind(buyers)
            .bind(addresses)
            .execute(&mut *self.tx)
            .await?;
        Ok(())
    }

    /// Ends the turns that were used or have run out, and returns how many more people the free units can serve.
    ///
    /// It is one statement, so an order is seen either in both its turn and `taken` or in neither. Units count only
    /// once Redis has them back, since that is where they will be bought.
    pub async fn close_turns(&mut self, overdue: OverdueTurns) -> Result<i64> {
        let (first, last) = OrderId::bounds(self.head.item);
        let close = sqlx::query_scalar(
            "WITH open AS (
                SELECT ticket, CASE
                    WHEN EXISTS (SELECT FROM orders WHERE buyer = t.buyer AND item_id = $1 AND status <> 'rejected') THEN 'ordered'
                    WHEN ends_at <= now() AND $2 THEN 'lapsed' END AS outcome
                FROM line_turns t WHERE item_id = $1 AND outcome IS NULL
             ), closed AS (
                UPDATE line_turns t SET outcome = open.outcome, revision = $3 + 1 FROM open
                WHERE t.item_id = $1 AND t.ticket = open.ticket AND open.outcome IS NOT NULL RETURNING 1
             ), outlook AS (
                SELECT stock - taken AS free, limit_per_buyer, EXISTS (SELECT FROM closed) AS closed_any, stock > taken OR EXISTS (
                    SELECT FROM orders WHERE id BETWEEN $4 AND $5 AND status = 'pending' AND expires_at IS NOT NULL UNION ALL
                    SELECT FROM orders WHERE id BETWEEN $4 AND $5 AND status = 'pending' AND due_at IS NOT NULL UNION ALL
                    SELECT FROM orders WHERE id BETWEEN $4 AND $5 AND status <> 'pending' AND due_at IS NOT NULL AND holds_stock
                ) AS may_return FROM items WHERE id = $1
             ), noted AS (
                UPDATE lines l SET revision = $3 + closed_any::integer, may_return = outlook.may_return FROM outlook
                WHERE item_id = $1 AND (closed_any OR l.may_return <> outlook.may_return)
             )
             SELECT CASE WHEN EXISTS (SELECT FROM outbox WHERE topic = 'stock' AND done_at IS NULL AND item_id = $1 AND kind = 'release')
                         THEN 0 ELSE (free + limit_per_buyer - 1) / limit_per_buyer - (SELECT count(*) FROM open WHERE outcome IS NULL) END
             FROM outlook",
        );
        let close = close
            .bind(self.head.item)
            .bind(overdue == OverdueTurns::Lapse)
            .bind(self.head.revision)
            .bind(first)
            .bind(last);
        Ok(close.fetch_one(&mut *self.tx).await?)
    }

    /// Keeps open turns from running out, while their holders cannot buy through no fault of their own.
    pub async fn prolong_turns(&mut self) -> Result<()> {
        let prolong = sqlx::query(
            "WITH prolonged AS (
                UPDATE line_turns SET ends_at = now() + make_interval(secs => $3), revision = $2 + 1
                WHERE item_id = $1 AND outcome IS NULL AND ends_at < now() + make_interval(secs => $3 / 2) RETURNING 1
             )
             UPDATE lines SET revision = $2 + 1 WHERE item_id = $1 AND EXISTS (SELECT FROM prolonged)",
        );
        let seconds = f64::from(self.head.terms.turn_seconds.min(MAX_PROLONGED_SECONDS));
        let prolonged =
            prolong.bind(self.head.item).bind(self.head.revision).bind(seconds).execute(&mut *self.tx).await?;
        self.head.revision += prolonged.rows_affected() as i64;
        Ok(())
    }

    /// Begins a turn for each of `tickets`, and tells the shop.
    pub async fn begin_turns(&mut self, tickets: &[i32]) -> Result<()> {
        let begin = sqlx::query(
            "WITH revised AS (
                UPDATE lines SET revision = revision + 1, admitted_at = now() WHERE item_id = $1 RETURNING revision
             ), announced AS (
                INSERT INTO outbox (topic, kind, item_id, tickets) VALUES ('notice', 'turn_started', $1, $2)
             )
             INSERT INTO line_turns (item_id, ticket, buyer, ends_at, revision)
             SELECT $1, ticket, buyer, now() + make_interval(secs => $3), revision FROM line_entries, revised
             WHERE item_id = $1 AND ticket = ANY($2)",
        );
        begin
            .bind(self.head.item)
            .bind(tickets)
            .bind(f64::from(self.head.terms.turn_seconds))
            .execute(&mut *self.tx)
            .await?;
        Ok(())
    }
}

/// Locks a sale's lines. An edit does this before it touches the sale's row, which is the order that a draw takes them in.
pub(super) async fn lock_lines_of(tx: &mut Tx, sale: &str) -> Result<()> {
    let lock = sqlx::query(
        "SELECT FROM lines WHERE item_id = ANY(ARRAY(SELECT id FROM items WHERE sale_id = $1)) ORDER BY item_id FOR NO KEY UPDATE",
    );
    lock.bind(sale).execute(&mut **tx).await?;
    Ok(())
}

/// Gives open turns back the time for which the sale has been paused.
pub(super) async fn resume_turns(tx: &mut Tx, sale: &str) -> Result<()> {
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
