//! A sale's presale codes: adding, listing, revoking and redeeming them.

use schemars::JsonSchema;
use serde::Serialize;

use super::SaleError;
use crate::domain::codes::{MAX_CODES, NewCode, key_of};
use crate::domain::ids::RequestKey;
use crate::domain::{Invalid, Time};
use crate::store::Store;
use crate::support::fault::Result;

/// Keeps each statement far below its timeout.
const CODES_AT_ONCE: usize = 20_000;

macro_rules! select_codes {
    ($rest:literal) => {
        concat!(
            "SELECT code, uses, used, revoked, coalesce(buyers, '{}') AS buyers, first_used_at FROM codes c, LATERAL (
                SELECT array_agg(buyer ORDER BY at) AS buyers, min(at) AS first_used_at
                FROM (SELECT buyer, at FROM code_uses WHERE c.used > 0 AND list = c.list AND key = c.key LIMIT 20) some_uses
             ) u WHERE list = (SELECT id FROM code_lists WHERE sale_id = $1) AND ",
            $rest
        )
    };
}

#[derive(Serialize, JsonSchema, sqlx::FromRow)]
#[schemars(rename = "PresaleCode")]
pub struct StoredCode {
    pub code: String,
    /// How many buyers may redeem it.
    pub uses: i32,
    /// How many have.
    pub used: i32,
    pub revoked: bool,
    /// Up to 20 of them.
    pub buyers: Vec<String>,
    /// When the first of those did.
    pub first_used_at: Option<Time>,
}

#[derive(Serialize, JsonSchema, sqlx::FromRow)]
pub struct CodeCounts {
    pub codes: i64,
    /// Those that someone has redeemed.
    pub used: i64,
    pub revoked: i64,
}

pub enum Added {
    New,
    /// An earlier request with the same key added these.
    Earlier(Vec<String>),
    /// Nothing was added, since the sale has the codes at these indexes already.
    Known(Vec<usize>),
}

impl Store {
    /// Adds all of `codes`, which must differ from each other, or none.
    pub async fn add_codes(
        &self,
        sale: &str,
        codes: &[NewCode],
        uses: i32,
        key: Option<RequestKey>,
    ) -> Result<Added, SaleError> {
        let mut tx = self.begin().await?;
        let grow = sqlx::query_as(
            "INSERT INTO code_lists (sale_id, size) VALUES ($1, $2)
             ON CONFLICT (sale_id) DO UPDATE SET size = code_lists.size + $2 RETURNING id, size",
        );
        let (list, size): (i32, i32) = grow.bind(sale).bind(codes.len() as i32).fetch_one(&mut *tx).await?;
        let earlier =
            sqlx::query_scalar("SELECT code FROM codes WHERE list = $1 AND request_key = $2 AND $2 IS NOT NULL");
        let earlier: Vec<String> = earlier.bind(list).bind(key).fetch_all(&mut *tx).await?;
        if !earlier.is_empty() {
            return Ok(Added::Earlier(earlier));
        }
        if size as usize > MAX_CODES {
            let present = size as usize - codes.len();
            return Err(
                Invalid::new("codes", format!("a sale has at most {MAX_CODES}, and this one has {present}")).into()
            );
        }
        for (some, first) in codes.chunks(CODES_AT_ONCE).zip((0..).step_by(CODES_AT_ONCE)) {
            let insert = sqlx::query_scalar(
                "WITH new AS (
                    SELECT upper(code COLLATE \"C\") AS key, code, uses, at FROM unnest($2::text[], $3::integer[]) WITH ORDINALITY AS new (code, uses, at)
                 ), inserted AS (
                    INSERT INTO codes (list, key, code, uses, request_key) SELECT $1, key, code, uses, $4 FROM new ON CONFLICT DO NOTHING RETURNING key
                 )
                 SELECT max(at) FROM (SELECT key, at FROM new UNION ALL SELECT key, 0 FROM inserted) both_kinds
                 GROUP BY key HAVING count(*) = 1 ORDER BY 1 LIMIT 1000",
            );
            let (texts, uses): (Vec<_>, Vec<_>) =
                some.iter().map(|new| (new.code.as_str(), new.uses.unwrap_or(uses))).unzip();
            let known: Vec<i64> = insert.bind(list).bind(texts).bind(uses).bind(key).fetch_all(&mut *tx).await?;
            if !known.is_empty() {
                return Ok(Added::Known(known.into_iter().map(|at| first + at as usize - 1).collect()));
            }
        }
        tx.commit().await?;
        Ok(Added::New)
    }

    /// In the order of their keys, from just after the code `after`: those that begin with `start`, and with `used` only those
    /// that are used, or not.
    pub async fn codes(
        &self,
        sale: &str,
        (start, used): (&str, Option<bool>),
        after: &str,
        limit: usize,
    ) -> Result<Vec<StoredCode>> {
        let page = sqlx::query_as(select_codes!(
            "key > $2 AND key >= $3 AND key < $3 || '~' AND ($4::boolean IS NULL OR (used > 0) = $4) ORDER BY key LIMIT $5"
        ));
        Ok(page
            .bind(sale)
            .bind(key_of(after))
            .bind(key_of(start))
            .bind(used)
            .bind(limit as i64)
            .fetch_all(&self.pool)
            .await?)
    }

    pub async fn count_codes(&self, sale: &str) -> Result<CodeCounts> {
        let count = sqlx::query_as(
            "SELECT count(*) AS codes, count(*) FILTER (WHERE used > 0) AS used, count(*) FILTER (WHERE revoked) AS revoked
             FROM codes WHERE list = (SELECT id FROM code_lists WHERE sale_id = $1)",
        );
        Ok(count.bind(sale).fetch_one(&self.pool).await?)
    }

    pub async fn has_codes(&self, sale: &str) -> Result<bool> {
        Ok(sqlx::query_scalar("SELECT EXISTS (SELECT FROM code_lists WHERE sale_id = $1)")
            .bind(sale)
            .fetch_one(&self.pool)
            .await?)
    }

    /// `None` if the sale has no such code.
    pub async fn revoke_code(&self, sale: &str, code: &str) -> Result<Option<StoredCode>> {
        let revoke = sqlx::query(
            "UPDATE codes SET revoked = true WHERE list = (SELECT id FROM code_lists WHERE sale_id = $1) AND key = $2",
        );
        revoke.bind(sale).bind(key_of(code)).execute(&self.pool).await?;
        Ok(sqlx::query_as(select_codes!("key = $2")).bind(sale).bind(key_of(code)).fetch_optional(&self.pool).await?)
    }

    /// Counts a use of the code, unless its buyer has one already: `if_single_use` for a code of one use, and otherwise `buyer`.
    /// Returns that buyer, or `None` if the code is unknown, revoked or used up, as without `takes_newcomers` it is for a new buyer.
    pub async fn redeem_code(
        &self,
        sale: &str,
        code: &str,
        [buyer, if_single_use]: [&str; 2],
        takes_newcomers: bool,
    ) -> Result<Option<String>> {
        let find = sqlx::query_as(
            "SELECT list, buyer, used < uses, EXISTS (SELECT FROM code_uses WHERE (list, key, buyer) = (c.list, c.key, by.buyer))
             FROM codes c, LATERAL (SELECT CASE WHEN uses = 1 THEN $4 ELSE $3 END COLLATE \"C\" AS buyer) by
             WHERE list = (SELECT id FROM code_lists WHERE sale_id = $1) AND key = $2 AND NOT revoked",
        );
        let key = key_of(code);
        let found = find.bind(sale).bind(&key).bind(buyer).bind(if_single_use).fetch_optional(&self.pool).await?;
        let (list, buyer): (i32, String) = match found {
            Some((_, buyer, _, true)) => return Ok(Some(buyer)),
            Some((list, buyer, true, false)) if takes_newcomers => (list, buyer),
            _ => return Ok(None),
        };
        let count = sqlx::query(
            "WITH noted AS (INSERT INTO code_uses (list, key, buyer) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING 1)
             UPDATE codes SET used = used + 1 WHERE (list, key) = ($1, $2) AND EXISTS (SELECT FROM noted)",
        );
        match count.bind(list).bind(&key).bind(&buyer).execute(&self.pool).await {
            // Someone else took its last use meanwhile, and never_overused has undone this one.
            Err(sqlx::Error::Database(error)) if error.is_check_violation() => Ok(None),
            counted => Ok(counted.map(|_| Some(buyer))?),
        }
    }
}
