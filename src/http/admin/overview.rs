//! What is going on now, who changed what, and the audit.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use crate::domain::Invalid;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::live;
use crate::http::routing::live::LiveSecond;
use crate::http::routing::reply;
use crate::http::routing::reply::{Page, Reply};
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{LONG_DEADLINE, Route, boolean, handler, non_empty_text};
use crate::jobs::audit::{AuditReport, LastAudits};
use crate::store::overview::{AdminAction, Backlog};
use crate::store::restore::RestoreFinding;
use crate::support::fault::with_timeout;

#[derive(Serialize, JsonSchema)]
pub struct Live {
    /// Buy requests for all sales, summed over all gateways: the last 120 seconds, oldest first.
    seconds: Vec<LiveSecond>,
    /// Null while Postgres does not answer.
    backlog: Option<Backlog>,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Support, "/admin/live", handler!(live))
            .describe("adminGetLive", "Show the last two minutes of buying, and the payment backlog")
            .ok::<Live>(),
        Route::get(Access::Support, "/admin/actions", handler!(actions))
            .describe("adminListActions", "List admins' changes, newest first")
            .optional_query("order", non_empty_text())
            .paged::<AdminAction>(),
        Route::get(Access::Admin, "/admin/audit", handler!(audit))
            .describe(
                "adminAudit",
                "Run the audit: of everything, or with `recent` of what has changed since the workers' last one",
            )
            .optional_query("recent", boolean())
            .optional_query("provider", boolean())
            .ok::<AuditReport>()
            .deadline(LONG_DEADLINE),
        Route::get(Access::Admin, "/admin/audit/last", handler!(last_audits))
            .describe("adminGetLastAudits", "Show the last audits, without running one")
            .ok::<LastAudits>(),
        Route::get(Access::Support, "/admin/restore-findings", handler!(restore_findings))
            .describe(
                "adminListRestoreFindings",
                "List what to reconcile after Postgres has lost commits, newest first",
            )
            .optional_query("sale", non_empty_text())
            .paged::<RestoreFinding>(),
    ]
}

async fn live(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    let backlog = with_timeout(Duration::from_secs(1), "Postgres", gateway.store.backlog()).await.ok();
    reply::ok(&Live { seconds: live::read(&gateway.catalog.inventory.redis).await?, backlog })
}

async fn actions(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (cursor, limit) = request.page()?;
    let order = request.query("order", "an order's id")?;
    let actions = gateway.store.admin_actions(order, cursor.unwrap_or(i64::MAX), limit as i64 + 1).await?;
    reply::ok(&Page::of(actions, limit, |action| action.id.to_string()))
}

async fn audit(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let provider = match request.query("provider", "true or false")? {
        Some(true) => {
            Some(gateway.stripe.as_ref().ok_or(Invalid::new("provider", "needs STRIPE_SECRET_KEY on this gateway"))?)
        }
        _ => None,
    };
    reply::ok(&match (request.query("recent", "true or false")?, provider) {
        (Some(true), Some(_)) => return Err(Invalid::new("recent", "cannot be combined with provider").into()),
        (Some(true), None) => gateway.auditor.audit_recent().await?,
        _ => gateway.auditor.audit_all(provider).await?,
    })
}

async fn last_audits(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    reply::ok(&gateway.auditor.last_audits().await?)
}

async fn restore_findings(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let ((cursor, limit), sale) = (request.page()?, request.query::<String>("sale", "a sale's id")?);
    let findings = gateway.store.restore_findings(sale.as_deref(), cursor.unwrap_or(i64::MAX), limit as i64 + 1);
    reply::ok(&Page::of(findings.await?, limit, |finding| finding.id.to_string()))
}
