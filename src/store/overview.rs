//! Figures for the console and the metrics, and the record of what admins did.

use schemars::JsonSchema;
use serde::Serialize;

use super::Store;
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::support::fault::Result;

#[derive(Debug, sqlx::FromRow)]
pub struct QueueDepth {
    pub name: String,
    pub depth: i64,
    pub oldest: Option<Time>,
}

#[derive(Debug, Serialize, JsonSchema, sqlx::FromRow)]
pub struct Backlog {
    /// Payments and refunds that wait for a worker or for the provider, counted up to 200,000.
    pub payments: i64,
    pub dead_letters: i64,
}

/// A change that an admin asked for.
#[derive(Debug, Serialize, JsonSchema, sqlx::FromRow)]
pub struct AdminAction {
    pub id: i64,
    pub at: Time,
    /// The token's subject.
    pub admin: String,
    /// The account's name, if the subject is one made here.
    pub username: Option<String>,
    pub method: String,
    pub target: String,
    /// The start of the request's body.
    pub body: String,
    pub request_id: String,
    /// The answer's status. Null if the gateway never got to note it.
    pub status: Option<i16>,
}

pub struct NewAdminAction<'a> {
    pub admin: &'a str,
    pub method: &'a str,
    pub target: &'a str,
    pub body: &'a str,
    pub request_id: &'a str,
}

impl Store {
    pub async fn queue_depths(&self) -> Result<Vec<QueueDepth>> {
        let depths = sqlx::query_as(
            "SELECT name, count(id) AS depth, min(created_at) AS oldest
             FROM unnest(ARRAY['payment', 'stock', 'notice']) name
             LEFT JOIN outbox ON topic = name AND done_at IS NULL GROUP BY name
             UNION ALL SELECT 'inbox', count(*), min(received_at) FROM inbox WHERE done_at IS NULL
             UNION ALL SELECT 'notifications', count(*), min(available_at) FROM notifications WHERE done_at IS NULL",
        );
        Ok(depths.fetch_all(&self.pool).await?)
    }

    /// How many orders are due for a payment worker, counted up to 200,000.
    pub async fn payments_due(&self) -> Result<i64> {
        let due = sqlx::query_scalar(
            "SELECT count(*) FROM (SELECT FROM orders WHERE status = 'pending' AND due_at <= now()
                                   UNION ALL SELECT FROM orders WHERE status <> 'pending' AND due_at <= now() LIMIT 200000) due",
        );
        Ok(due.fetch_one(&self.pool).await?)
    }

    pub async fn backlog(&self) -> Result<Backlog> {
        let backlog = sqlx::query_as(
            "SELECT (SELECT count(*) FROM dead_letters WHERE replayed_at IS NULL) AS dead_letters, count(*) AS payments
             FROM (SELECT FROM orders WHERE status = 'pending' AND due_at IS NOT NULL
                   UNION ALL SELECT FROM orders WHERE status <> 'pending' AND due_at IS NOT NULL LIMIT 200000) waiting",
        );
        Ok(backlog.fetch_one(&self.pool).await?)
    }

    /// Logs an admin's change before it is made, so that none can be made without a trace.
    pub async fn begin_admin_action(&self, action: NewAdminAction<'_>) -> Result<i64> {
        let insert = sqlx::query_scalar(
            "INSERT INTO admin_actions (admin, method, target, body, request_id) VALUES ($1, $2, $3, $4, $5) RETURNING id",
        );
        let NewAdminAction { admin, method, target, body, request_id } = action;
        Ok(insert.bind(admin).bind(method).bind(target).bind(body).bind(request_id).fetch_one(&self.pool).await?)
    }

    pub async fn end_admin_action(&self, id: i64, status: u16) -> Result<()> {
        sqlx::query("UPDATE admin_actions SET status = $2 WHERE id = $1")
            .bind(id)
            .bind(status as i16)
            .execute(&self.pool)
            .await?;
        Ok(())
    }

    /// Newest first, from just before the action `before`. With an `order`, only those on it.
    pub async fn admin_actions(&self, order: Option<OrderId>, before: i64, limit: i64) -> Result<Vec<AdminAction>> {
        let actions = sqlx::query_as(
            "SELECT a.*, coalesce((SELECT username FROM accounts WHERE id = account),
                                  (SELECT removed_username FROM account_states WHERE account_id = account)) AS username
             FROM ((SELECT * FROM admin_actions WHERE $3::uuid IS NULL AND id < $1 ORDER BY id DESC LIMIT $2)
                   UNION ALL SELECT * FROM admin_actions
                             WHERE target LIKE '/admin/orders/%' AND lower(split_part(target, '/', 4)) = $3::text AND id < $1) a,
                  LATERAL (SELECT CASE WHEN a.admin ~ '^local:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$'
                                       THEN substr(a.admin, 7)::uuid END AS account) subject
             ORDER BY a.id DESC LIMIT $2",
        );
        Ok(actions.bind(before).bind(limit).bind(order).fetch_all(&self.pool).await?)
    }
}
