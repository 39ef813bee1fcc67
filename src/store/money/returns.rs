//! What a refund that has succeeded does to its order's units.

use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::store::Tx;
use crate::store::orders::transition;
use crate::store::sales::stock;
use crate::support::fault::Result;

/// Takes back `units` of a locked order that holds them. Only with `restock` do they go on sale, and stop counting
/// towards the buyer's limit.
pub(super) async fn take_back(tx: &mut Tx, order: &Order, units: i32, restock: bool) -> Result<()> {
    if units == 0 {
        return Ok(());
    }
    let count = sqlx::query(
        "UPDATE orders SET returned = coalesce(returned, 0) + $2, restocked = coalesce(restocked, 0) + $3 WHERE id = $1",
    );
    count.bind(order.id).bind(units).bind(if restock { units } else { 0 }).execute(&mut **tx).await?;
    if restock { stock::release_some(tx, order.id, order.variant_id, units).await } else { Ok(()) }
}

/// Makes a confirmed order `refunded`. With its `refund_restock`, the units that have not been taken back go on sale.
/// Those that were taken back without a restock stay off it, and the order goes on holding them.
pub(super) async fn complete(tx: &mut Tx, order: &Order, cause: &str) -> Result<()> {
    let settle = sqlx::query_scalar(
        "UPDATE orders SET refund_restock = refund_restock OR coalesce(restocked = quantity, false) WHERE id = $1
         RETURNING CASE WHEN refund_restock AND returned > restocked THEN quantity - returned ELSE 0 END",
    );
    let rest = settle.bind(order.id).fetch_one(&mut **tx).await?;
    take_back(tx, order, rest, true).await?;
    transition::apply(tx, &[order.id], Status::Confirmed, Status::Refunded, cause).await.map(drop)
}
