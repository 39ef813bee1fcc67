//! What the OpenAPI document says of each route.

use serde_json::{Value, json};

use super::accounts::{Login, Registration, Token};
use super::admin_guard::{AgentStatus, ShadowReport};
use super::admin_orders::{OrderDetails, Refund};
use super::admin_overview::Live;
use super::admin_sales::{NewItems, Restock};
use super::buy::Buy;
use super::health::Health;
use super::line::JoinLine;
use super::openapi::Operation;
use super::orders::Pay;
use super::reply::Page;
use super::sales::SaleView;
use super::webhooks::Received;
use crate::domain::line::PublishedDraw;
use crate::domain::order::OrderView;
use crate::domain::sale::{NewSale, SaleEdit};
use crate::guard::policy::PolicyFields;
use crate::guard::{BlockStatus, Import};
use crate::jobs::audit::AuditReport;
use crate::line::{LineStatus, LineSummary};
use crate::store::accounts::Account;
use crate::store::dead_letters::DeadLetter;
use crate::store::guard::{Blocklist, GuardEntry};
use crate::store::overview::AdminAction;

pub fn of(method: &str, path: &str) -> Option<Operation> {
    let op = Operation::new;
    let (text, switch) = (json!({ "type": "string", "minLength": 1 }), json!({ "type": "boolean" }));
    Some(match (method, path) {
        ("GET", "/health") => op("Whether the process is alive").ok::<Health>(),
        ("GET", "/ready") => op("Whether the gateway can sell, which takes Redis but not Postgres").ok::<Health>(),
        ("GET", "/openapi.json") => op("This document").ok::<Value>(),
        ("GET", "/docs") => op("This document as a page").gives_text("text/html"),
        ("GET", "/console") => op("The admins' console").gives_text("text/html"),
        ("GET", "/shop") => op("A sample shop page, in dev only").gives_text("text/html"),
        ("GET", "/assets/{file}") => op("The pages' scripts and styles").gives_text("*/*"),
        ("POST", "/webhooks/stripe") => {
            op("Stripe's events").parameter("header", "Stripe-Signature", true, text).takes::<Value>().ok::<Received>()
        }

        ("POST", "/auth/register") => {
            op("Make an account, if registration is on").takes::<Registration>().gives::<Account>(201, "Made")
        }
        ("POST", "/auth/login") => op("Get a token for 30 minutes").takes::<Login>().ok::<Token>(),
        ("GET", "/sales") => op("List sales").paged::<SaleView>(),
        ("GET", "/sales/{sale}") => op("Show a sale and what remains of it").ok::<SaleView>(),
        ("POST", "/sales/{sale}/items/{sku}/buy") => op("Buy. Use one key for a purchase and all its retries")
            .idempotent()
            .may_take::<Buy>()
            .gives::<OrderView>(201, "Committed")
            .gives::<OrderView>(202, "Held while Postgres is slow")
            .gives::<OrderView>(200, "The earlier order with this key; Idempotent-Replayed is true"),
        ("POST", "/sales/{sale}/items/{sku}/line") => {
            op("Join an item's line, or find your place again").may_take::<JoinLine>().ok::<LineStatus>()
        }
        ("GET", "/sales/{sale}/items/{sku}/line") => op("Poll your place in line").ok::<LineStatus>(),
        ("GET", "/sales/{sale}/items/{sku}/draw") => {
            op("Show the draw's commitment, and its seed once it is made").ok::<PublishedDraw>()
        }
        ("GET", "/orders") => op("List your orders, newest first").paged::<OrderView>(),
        ("GET", "/orders/{id}") => op("Show one of your orders").ok::<OrderView>(),
        ("POST", "/orders/{id}/pay") => {
            op("Pay for an order that was bought without a method").takes::<Pay>().gives::<OrderView>(202, "Queued")
        }
        ("POST", "/orders/{id}/cancel") => op("Cancel an order")
            .ok::<OrderView>()
            .gives::<OrderView>(202, "The provider is being asked, and the order may still confirm"),
        (_, "/gateway/" | "/gateway/{*path}") => {
            op("Pass the guard, then reach UPSTREAM_URL; its answer comes back as it is").gives_text("*/*")
        }

        ("POST", "/admin/sales") => op("Create a sale").takes::<NewSale>().gives::<SaleView>(201, "Created"),
        ("GET", "/admin/sales/{sale}") => op("Show a sale with its stock as it is now").ok::<SaleView>(),
        ("PATCH", "/admin/sales/{sale}") => {
            op("Edit a sale and its items, but never their stock").takes::<SaleEdit>().ok::<SaleView>()
        }
        ("POST", "/admin/sales/{sale}/pause") => op("Pause a sale").ok::<SaleView>(),
        ("POST", "/admin/sales/{sale}/resume") => op("Resume a sale").ok::<SaleView>(),
        ("POST", "/admin/sales/{sale}/items") => op("Add items: all of them or none")
            .takes::<NewItems>()
            .takes_text("text/csv")
            .gives::<SaleView>(201, "Added"),
        ("POST", "/admin/sales/{sale}/items/{sku}/restock") => op("Add or remove units")
            .idempotent()
            .takes::<Restock>()
            .ok::<SaleView>()
            .gives::<SaleView>(202, "Saved; it goes on sale when Redis answers"),
        ("GET", "/admin/sales/{sale}/lines") => op("Show how each item's line stands").ok::<Page<LineSummary>>(),
        ("GET", "/admin/sales/{sale}/orders") => op("List a sale's orders, item by item").paged::<OrderView>(),
        ("GET", "/admin/sales/{sale}/orders.csv") => op("Export a sale's orders").gives_text("text/csv"),
        ("GET", "/admin/orders") => {
            op("List a buyer's orders, newest first").parameter("query", "buyer", true, text).paged::<OrderView>()
        }
        ("GET", "/admin/orders/{id}") => op("Show an order with its history and ledger").ok::<OrderDetails>(),
        ("POST", "/admin/orders/{id}/refund") => {
            op("Refund an order, once").may_take::<Refund>().gives::<OrderView>(202, "Under way, or done before")
        }
        ("GET", "/admin/dead-letters") => op("List dead letters that nobody has replayed").paged::<DeadLetter>(),
        ("POST", "/admin/dead-letters/{id}/replay") => op("Replay a dead letter").gives::<DeadLetter>(202, "Under way"),
        ("GET", "/admin/audit") => {
            op("Run the audit").parameter("query", "provider", false, switch).ok::<AuditReport>()
        }
        ("GET", "/admin/live") => op("Show the last two minutes of buying, and the payment backlog").ok::<Live>(),
        ("GET", "/admin/actions") => op("List admins' changes, newest first").paged::<AdminAction>(),

        ("GET", "/admin/guard") => op("Show the guard's modes and thresholds").ok::<PolicyFields>(),
        ("PATCH", "/admin/guard") => {
            op("Change the guard's modes and thresholds").takes::<PolicyFields>().ok::<PolicyFields>()
        }
        ("POST", "/admin/shadow-mode") => {
            op("Turn shadow mode on or off").parameter("query", "enabled", true, switch).ok::<PolicyFields>()
        }
        ("GET", "/admin/shadow-stats") => {
            op("Show what watching rules would have refused in 24 hours").ok::<ShadowReport>()
        }
        ("GET", "/admin/blocks") => {
            op("List the blocks and exceptions that were made one by one").paged::<GuardEntry>()
        }
        ("POST", "/admin/block-ip/{ip}") => {
            op("Block an address, or a CIDR with its slash written %2F").ok::<BlockStatus>()
        }
        ("DELETE", "/admin/block-ip/{ip}") => {
            op("Unblock an address or a CIDR, also if a list has it").ok::<BlockStatus>()
        }
        ("POST", "/admin/soft-block-ip/{ip}") => {
            let seconds = json!({ "type": "integer", "minimum": 1, "maximum": 604_800, "default": 900 });
            op("Block an address for a while").parameter("query", "seconds", false, seconds).ok::<BlockStatus>()
        }
        ("DELETE", "/admin/soft-block-ip/{ip}") => {
            op("End a soft block, and forget the address's failed logins").ok::<BlockStatus>()
        }
        ("POST", "/admin/allow-ip/{ip}") => op("Never block an address or a CIDR").ok::<BlockStatus>(),
        ("DELETE", "/admin/allow-ip/{ip}") => op("Take an address or a CIDR off the allowlist").ok::<BlockStatus>(),
        ("GET", "/admin/block-status/{ip}") => op("Show whether an address is blocked").ok::<BlockStatus>(),
        ("POST", "/admin/block-agent") => {
            op("Block a user agent").parameter("query", "user_agent", true, text).ok::<AgentStatus>()
        }
        ("DELETE", "/admin/block-agent") => {
            op("Unblock a user agent").parameter("query", "user_agent", true, text).ok::<AgentStatus>()
        }
        ("GET", "/admin/blocklists") => op("List imported blocklists").ok::<Page<Blocklist>>(),
        ("POST", "/admin/blocklists/{name}") => {
            op("Replace a blocklist with a downloaded file").takes_text("text/plain").ok::<Import>()
        }
        ("DELETE", "/admin/blocklists/{name}") => op("Delete a blocklist, and list the rest").ok::<Page<Blocklist>>(),
        _ => return None,
    })
}
