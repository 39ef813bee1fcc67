//! What the entrants of an `auto_order` line have asked their turn to order.

use sqlx::types::Json;

use super::LockedLine;
use crate::domain::buyer_details::BuyerDetails;
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::reservation::PurchaseLine;
use crate::store::{Store, order_of_ticket};
use crate::support::fault::Result;

macro_rules! select_standing_orders {
    ($test:literal) => {
        concat!(
            "SELECT ticket, nullif(variant, 0::smallint) AS variant, quantity, price, vip, payment_method, customer, request_id, details,
                    coalesce(lines, '[]') AS lines
             FROM standing_orders WHERE item_id = $1 AND ",
            $test
        )
    };
}

#[derive(Debug, Clone, PartialEq, sqlx::FromRow)]
pub struct StandingOrder {
    pub ticket: i32,
    pub variant: Option<VariantId>,
    pub quantity: i32,
    /// The most that a unit may cost.
    pub price: i64,
    /// With mixed orders, each with the most that a unit may cost. `quantity` is then their sum, and `price` the highest.
    #[sqlx(json)]
    pub lines: Vec<PurchaseLine>,
    pub vip: bool,
    pub payment_method: Option<String>,
    pub customer: Option<String>,
    pub request_id: String,
    #[sqlx(json(nullable))]
    pub details: Option<BuyerDetails>,
}

impl StandingOrder {
    /// Has it ask for `lines`, in place of its variant, quantity and price, unless there are none.
    pub fn with_lines(self, lines: Vec<PurchaseLine>) -> Self {
        let Some(price) = lines.iter().map(|line| line.price).max() else { return self };
        Self { variant: None, quantity: lines.iter().map(|line| line.quantity).sum(), price, lines, ..self }
    }
}

/// An open turn that has no order yet.
#[derive(sqlx::FromRow)]
pub struct UnusedTurn {
    pub ticket: i32,
    pub buyer: String,
    /// How many of the buyer's holds Postgres has rejected.
    pub rejections: i64,
}

impl Store {
    pub async fn standing_order_of(&self, item: ItemId, buyer: &str) -> Result<Option<StandingOrder>> {
        let order = sqlx::query_as(select_standing_orders!(
            "ticket = (SELECT ticket FROM line_entries WHERE item_id = $1 AND buyer = $2)"
        ));
        Ok(order.bind(item).bind(buyer).fetch_optional(&self.pool).await?)
    }
}

impl LockedLine {
    /// The standing orders of those of `tickets` that have one.
    pub async fn standing_orders(&mut self, tickets: &[i32]) -> Result<foldhash::HashMap<i32, StandingOrder>> {
        if tickets.is_empty() {
            return Ok(Default::default());
        }
        let orders = sqlx::query_as(select_standing_orders!("ticket = ANY($2)"));
        let orders: Vec<StandingOrder> = orders.bind(self.snapshot.item).bind(tickets).fetch_all(&mut *self.tx).await?;
        Ok(orders.into_iter().map(|order| (order.ticket, order)).collect())
    }

    /// Stores or replaces standing orders. A change of variant clears `told_lost`, since the entrant can
    /// lose the new one too.
    pub async fn save_standing_orders(&mut self, orders: &[StandingOrder]) -> Result<()> {
        fn column<'a, T>(orders: &'a [StandingOrder], of: impl Fn(&'a StandingOrder) -> T) -> Vec<T> {
            orders.iter().map(of).collect()
        }
        let save = sqlx::query(
            "INSERT INTO standing_orders (item_id, ticket, variant, quantity, price, vip, payment_method, customer, request_id, details, lines)
             SELECT $1, * FROM unnest($2::integer[], $3::smallint[], $4::integer[], $5::bigint[], $6::boolean[], $7::text[], $8::text[],
                                      $9::text[], $10::jsonb[], $11::jsonb[])
             ON CONFLICT (item_id, ticket) DO UPDATE
                SET (variant, quantity, price, vip, payment_method, customer, details, lines, told_lost) =
                    (excluded.variant, excluded.quantity, excluded.price, excluded.vip, excluded.payment_method, excluded.customer,
                     excluded.details, excluded.lines, standing_orders.told_lost AND standing_orders.variant = excluded.variant)",
        );
        save.bind(self.snapshot.item)
            .bind(column(orders, |order| order.ticket))
            .bind(column(orders, |order| stored_variant(order.variant)))
            .bind(column(orders, |order| order.quantity))
            .bind(column(orders, |order| order.price))
            .bind(column(orders, |order| order.vip))
            .bind(column(orders, |order| order.payment_method.as_deref()))
            .bind(column(orders, |order| order.customer.as_deref()))
            .bind(column(orders, |order| order.request_id.as_str()))
            .bind(column(orders, |order| order.details.as_ref().map(Json)))
            .bind(column(orders, |order| (!order.lines.is_empty()).then_some(Json(&order.lines))))
            .execute(&mut *self.tx)
            .await?;
        Ok(())
    }

    pub async fn unused_turns(&mut self) -> Result<Vec<UnusedTurn>> {
        let turns = sqlx::query_as(concat!(
            "SELECT ticket, buyer,
                    (SELECT count(*) FROM orders WHERE buyer = t.buyer AND item_id = $1 AND status = 'rejected' AND NOT refused) AS rejections
             FROM line_turns t WHERE item_id = $1 AND outcome IS NULL AND NOT EXISTS (SELECT",
            order_of_ticket!(),
            "OFFSET 0)",
        ));
        Ok(turns.bind(self.snapshot.item).fetch_all(&mut *self.tx).await?)
    }
}

pub(super) fn stored_variant(variant: Option<VariantId>) -> i16 {
    variant.map_or(0, |variant| variant.0)
}
