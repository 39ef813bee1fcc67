//! What a refund that has succeeded does to its order's units.

use crate::domain::ids::VariantId;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::store::Tx;
use crate::store::orders::transition;
use crate::store::sales::stock;
use crate::support::fault::Result;

/// Takes back `units` of a locked order that holds them, and for a mixed one of its line of `variant`. Only with `restock` do they go on sale, and stop counting
/// towards the buyer's limit.
pub(super) async fn take_back(
    tx: &mut Tx,
    order: &Order,
    (variant, units): (Option<VariantId>, i32),
    restock: bool,
) -> Result<()> {
    if units == 0 {
        return Ok(());
    }
    let count = sqlx::query(
        "WITH of_line AS (UPDATE order_lines SET returned = returned + $2, restocked = restocked + $3 WHERE (order_id, variant) = ($1, $4))
         UPDATE orders SET returned = coalesce(returned, 0) + $2, restocked = coalesce(restocked, 0) + $3 WHERE id = $1",
    );
    count.bind(order.id).bind(units).bind(if restock { units } else { 0 }).bind(variant).execute(&mut **tx).await?;
    if restock { stock::release_some(tx, order.id, variant.or(order.variant_id), units).await } else { Ok(()) }
}

/// Makes a confirmed order `refunded`. With its `refund_restock`, the units that have not been taken back go on sale.
/// Those that were taken back without a restock stay off it, and the order goes on holding them.
pub(super) async fn complete(tx: &mut Tx, order: &Order, cause: &str) -> Result<()> {
    let settle = sqlx::query_as(
        "WITH settled AS (
            UPDATE orders SET refund_restock = refund_restock OR coalesce(restocked = quantity, false) WHERE id = $1
            RETURNING id, quantity, returned, refund_restock AND returned > restocked AS restocks_some
         )
         SELECT variant, coalesce(l.quantity - l.returned, o.quantity - o.returned)
         FROM settled o LEFT JOIN order_lines l ON order_id = id WHERE restocks_some",
    );
    for rest in settle.bind(order.id).fetch_all(&mut **tx).await? {
        take_back(tx, order, rest, true).await?;
    }
    transition::apply(tx, &[order.id], Status::Confirmed, Status::Refunded, cause).await.map(drop)
}
