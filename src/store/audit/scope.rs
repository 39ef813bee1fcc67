//! What an audit of recent changes looks at: what has an outbox row or an audit mark since the last audit, what is
//! overdue, and what the last audit found wrong.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId};
use crate::store::Tx;
use crate::support::fault::Result;

/// The most violations of one check that the next audit looks at again.
pub(super) const MAX_SUSPECTS: i64 = 1_000;

/// Where an audit left off.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Bookmark {
    /// When its snapshot was taken, on Postgres's clock.
    pub(in crate::store) at: Time,
    pub(super) suspect_items: BTreeSet<i32>,
    pub(super) suspect_orders: BTreeSet<OrderId>,
}

#[derive(Default)]
pub struct Scope {
    /// Every item that any of `orders` belongs to, and those that have changed themselves.
    pub items: Vec<ItemId>,
    /// The first and last ids of ranges of orders, which do not overlap. The ids in a range share their first 13
    /// characters, so they belong to one item and one quarter of an hour.
    pub(in crate::store) orders: Vec<(OrderId, OrderId)>,
}

impl Scope {
    pub(in crate::store) async fn since(tx: &mut Tx, last: &Bookmark, stuck_after: Duration) -> Result<Self> {
        // No change may be missed between two snapshots. An outbox row is read while it waits and again once it is
        // done. An audit mark has its transaction's start time and commits later, so marks are read from a minute
        // before the last audit.
        macro_rules! of_recent_rows {
            ($query:literal) => {
                concat!(
                    "WITH recent AS (SELECT item_id, order_ids FROM outbox WHERE done_at >= $1
                                     UNION ALL SELECT item_id, order_ids FROM outbox WHERE done_at IS NULL
                                     UNION ALL SELECT NULL, ARRAY[order_id] FROM audit_marks
                                               WHERE marked_at >= $1 - interval '1 minute') ",
                    $query
                )
            };
        }
        let changed_items =
            sqlx::query_scalar(of_recent_rows!("SELECT DISTINCT item_id FROM recent WHERE item_id IS NOT NULL"));
        let changed_items: Vec<ItemId> = changed_items.bind(last.at).fetch_all(&mut **tx).await?;
        let changed_orders = sqlx::query_as(of_recent_rows!(
            "SELECT min(id)::uuid, max(id)::uuid FROM (SELECT unnest(order_ids)::text COLLATE \"C\" AS id FROM recent) named
             GROUP BY left(id, 13)"
        ));
        let mut orders: Vec<(OrderId, OrderId)> = changed_orders.bind(last.at).fetch_all(&mut **tx).await?;
        let overdue = sqlx::query_scalar(
            "(SELECT id FROM orders WHERE status = 'pending' AND expires_at < now() - $1::interval LIMIT $2) UNION ALL
             (SELECT id FROM orders WHERE status <> 'pending' AND due_at IS NOT NULL AND least(expires_at, due_at) < now() - $1::interval LIMIT $2)",
        );
        let overdue: Vec<OrderId> = overdue.bind(stuck_after).bind(MAX_SUSPECTS).fetch_all(&mut **tx).await?;

        orders.extend(overdue.iter().chain(&last.suspect_orders).map(|&order| (order, order)));
        orders.sort_unstable_by_key(|&(first, last)| (first, std::cmp::Reverse(last)));
        orders.dedup_by(|(first, _), (_, last_of_earlier)| first <= last_of_earlier);
        let suspects = last.suspect_items.iter().map(|&item| ItemId(item));
        let items: BTreeSet<_> =
            orders.iter().map(|(first, _)| first.item()).chain(changed_items).chain(suspects).collect();
        Ok(Self { items: items.into_iter().collect(), orders })
    }
}
