//! Orders that raced with their turn being given up or running out.

use chrono::TimeDelta;

use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId, VariantId};
use crate::store::{Store, order_of_ticket};
use crate::support::fault::Result;

/// How long after its turn's end an order still counts for the turn. It allows for clock skew, and for a buy that was
/// delayed after its turn was checked.
const LEEWAY: TimeDelta = TimeDelta::minutes(1);

#[derive(sqlx::FromRow)]
struct UsedTurn {
    ticket: i32,
    buyer: String,
    ends_at: Time,
    order: OrderId,
    variant: Option<VariantId>,
    /// The line records the turn as unused, or as being for another variant.
    is_misrecorded: bool,
}

impl Store {
    /// Returns those of `buyers` who placed an order within their turn's time and for its variant. Marks their turns as
    /// used, even if they have since withdrawn or changed their variant.
    pub async fn count_turns_as_used(&self, item: ItemId, buyers: &[&str]) -> Result<Vec<String>> {
        let mut line = self.lock_line(item).await?;
        let find = sqlx::query_as(concat!(
            "SELECT ticket, t.buyer, ends_at, o.id AS order, CASE WHEN e.variant IS NOT NULL THEN o.variant END AS variant,
                    coalesce(outcome IN ('lapsed', 'given_up') OR e.variant <> o.variant, false) AS is_misrecorded
             FROM line_entries e JOIN line_turns t USING (item_id, ticket), LATERAL (SELECT id, variant",
            order_of_ticket!(),
            "ORDER BY id::text LIMIT 1) o
             WHERE e.buyer = ANY($2) AND item_id = $1 AND EXISTS (
                SELECT FROM turn_log l, unnest(l.tickets, l.variants) AS given (ticket, variant)
                WHERE l.item_id = $1 AND t.ticket = ANY(l.tickets) AND given.ticket = t.ticket AND (given.variant IS NULL OR given.variant = o.variant))",
        ));
        let mut used: Vec<UsedTurn> = find.bind(item).bind(buyers).fetch_all(&mut *line.tx).await?;
        used.retain(|turn| turn.order.created_at() < turn.ends_at + LEEWAY);
        let (tickets, variants): (Vec<_>, Vec<_>) =
            used.iter().filter(|turn| turn.is_misrecorded).map(|turn| (turn.ticket, turn.variant)).unzip();
        if !tickets.is_empty() {
            let correct = sqlx::query(
                "WITH closed AS (
                    UPDATE line_turns SET outcome = 'ordered', revision = $2 WHERE item_id = $1 AND ticket = ANY($3)
                 ), restored AS (
                    UPDATE line_entries e SET lapse_reason = NULL, variant = used.variant,
                        changed_in = CASE WHEN e.variant <> used.variant THEN $2 ELSE changed_in END
                    FROM unnest($3::integer[], $4::smallint[]) AS used (ticket, variant)
                    WHERE item_id = $1 AND e.ticket = ANY($3) AND e.ticket = used.ticket
                 )
                 UPDATE lines SET revision = $2 WHERE item_id = $1",
            );
            correct.bind(item).bind(line.next_revision()).bind(tickets).bind(variants).execute(&mut *line.tx).await?;
        }
        line.commit().await?;
        Ok(used.into_iter().map(|turn| turn.buyer).collect())
    }
}
