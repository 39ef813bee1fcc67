//! Every route: who may call it, how it is counted, and its limits.

use std::time::Duration;

use super::call::SMALL_BODY_BYTES;
use super::router::{CountedBy, Handler, Route};
use super::{
    accounts, admin_guard, admin_orders, admin_overview, admin_sales, buy, export, health, line, openapi, orders,
    pages, proxy, sales, webhooks,
};
use crate::guard::{Access, Counting};

const DEADLINE: Duration = Duration::from_secs(3);
/// For work that grows with a file, a sale or the tables.
const LONG_DEADLINE: Duration = Duration::from_secs(300);
const LOGIN_DEADLINE: Duration = Duration::from_secs(20);
const SALE_DEADLINE: Duration = Duration::from_secs(5);
const MAX_WEBHOOK_BYTES: usize = 256 << 10;
const MAX_SALE_BYTES: usize = 4 << 20;
const MAX_BLOCKLIST_BYTES: usize = 64 << 20;

macro_rules! route {
    ($access:ident $method:literal $path:literal => $handler:path) => {
        Route::new(Access::$access, $method, $path, |gateway, call| Box::pin($handler(gateway, call)))
    };
}

pub fn all() -> Vec<Route> {
    vec![
        route!(Open "GET" "/health" => health::alive),
        route!(Open "GET" "/ready" => health::ready),
        route!(Open "GET" "/openapi.json" => openapi::show),
        route!(Open "GET" "/docs" => pages::docs),
        route!(Open "GET" "/console" => pages::console),
        route!(Open "GET" "/shop" => pages::shop),
        route!(Open "GET" "/assets/{file}" => pages::asset),
        route!(Open "POST" "/webhooks/stripe" => webhooks::stripe).body(MAX_WEBHOOK_BYTES),
        route!(Anonymous "POST" "/auth/register" => accounts::register).deadline(LOGIN_DEADLINE),
        route!(Anonymous "POST" "/auth/login" => accounts::log_in).deadline(LOGIN_DEADLINE),
        route!(Public "GET" "/sales" => sales::list),
        route!(Public "GET" "/sales/{sale}" => sales::show),
        route!(Shopper "POST" "/sales/{sale}/items/{sku}/buy" => buy::buy).on_its_own(CountedBy::Handler),
        route!(Shopper "POST" "/sales/{sale}/items/{sku}/line" => line::join).deadline(SALE_DEADLINE),
        route!(Shopper "GET" "/sales/{sale}/items/{sku}/line" => line::poll).on_its_own(CountedBy::Handler),
        route!(Public "GET" "/sales/{sale}/items/{sku}/draw" => line::draw),
        route!(Shopper "GET" "/orders" => orders::list),
        route!(Shopper "GET" "/orders/{id}" => orders::show),
        route!(Shopper "POST" "/orders/{id}/pay" => orders::pay),
        route!(Shopper "POST" "/orders/{id}/cancel" => orders::cancel),
        route!(Shopper "ANY" "/gateway/" => proxy::forward).on_its_own(CountedBy::Router(Counting::WindowAndTiming)),
        route!(Shopper "ANY" "/gateway/{*path}" => proxy::forward)
            .on_its_own(CountedBy::Router(Counting::WindowAndTiming)),
        route!(Admin "POST" "/admin/sales" => admin_sales::create).body(MAX_SALE_BYTES).deadline(LONG_DEADLINE),
        route!(Admin "GET" "/admin/sales/{sale}" => admin_sales::show),
        route!(Admin "PATCH" "/admin/sales/{sale}" => admin_sales::edit).body(MAX_SALE_BYTES).deadline(SALE_DEADLINE),
        route!(Admin "POST" "/admin/sales/{sale}/pause" => admin_sales::pause).deadline(SALE_DEADLINE),
        route!(Admin "POST" "/admin/sales/{sale}/resume" => admin_sales::resume).deadline(SALE_DEADLINE),
        route!(Admin "POST" "/admin/sales/{sale}/items" => admin_sales::add_items)
            .body(MAX_SALE_BYTES)
            .deadline(LONG_DEADLINE),
        route!(Admin "POST" "/admin/sales/{sale}/items/{sku}/restock" => admin_sales::restock).deadline(SALE_DEADLINE),
        route!(Admin "GET" "/admin/sales/{sale}/lines" => line::summaries),
        route!(Admin "GET" "/admin/sales/{sale}/orders" => admin_orders::list),
        route!(Admin "GET" "/admin/sales/{sale}/orders.csv" => export::orders),
        route!(Admin "GET" "/admin/orders" => admin_orders::of_buyer),
        route!(Admin "GET" "/admin/orders/{id}" => admin_orders::show),
        route!(Admin "POST" "/admin/orders/{id}/refund" => admin_orders::refund),
        route!(Admin "GET" "/admin/dead-letters" => admin_orders::dead_letters),
        route!(Admin "POST" "/admin/dead-letters/{id}/replay" => admin_orders::replay),
        route!(Admin "GET" "/admin/audit" => admin_orders::audit).deadline(LONG_DEADLINE),
        route!(Admin "GET" "/admin/live" => admin_overview::live),
        route!(Admin "GET" "/admin/actions" => admin_overview::actions),
        route!(Admin "GET" "/admin/guard" => admin_guard::show_policy),
        route!(Admin "PATCH" "/admin/guard" => admin_guard::change_policy),
        route!(Admin "POST" "/admin/shadow-mode" => admin_guard::shadow_mode),
        route!(Admin "GET" "/admin/shadow-stats" => admin_guard::shadow_stats),
        route!(Admin "GET" "/admin/blocks" => admin_guard::entries),
        route!(Admin "POST" "/admin/block-ip/{ip}" => admin_guard::block),
        route!(Admin "DELETE" "/admin/block-ip/{ip}" => admin_guard::block),
        route!(Admin "POST" "/admin/soft-block-ip/{ip}" => admin_guard::soft_block),
        route!(Admin "DELETE" "/admin/soft-block-ip/{ip}" => admin_guard::soft_block),
        route!(Admin "POST" "/admin/allow-ip/{ip}" => admin_guard::allow),
        route!(Admin "DELETE" "/admin/allow-ip/{ip}" => admin_guard::allow),
        route!(Admin "GET" "/admin/block-status/{ip}" => admin_guard::status),
        route!(Admin "POST" "/admin/block-agent" => admin_guard::block_agent),
        route!(Admin "DELETE" "/admin/block-agent" => admin_guard::block_agent),
        route!(Admin "GET" "/admin/blocklists" => admin_guard::blocklists),
        route!(Admin "POST" "/admin/blocklists/{name}" => admin_guard::import)
            .body(MAX_BLOCKLIST_BYTES)
            .deadline(LONG_DEADLINE),
        route!(Admin "DELETE" "/admin/blocklists/{name}" => admin_guard::delete_blocklist).deadline(LONG_DEADLINE),
    ]
}

impl Route {
    fn new(access: Access, method: &str, path: &'static str, handler: Handler) -> Self {
        let counted_by = match access {
            Access::Open | Access::Admin => CountedBy::Nobody,
            Access::Public => CountedBy::Cacheable,
            Access::Anonymous | Access::Shopper => CountedBy::Router(Counting::Window),
        };
        let method = method.parse().ok().filter(|_| method != "ANY");
        Self {
            method,
            path,
            access,
            counted_by,
            max_body_bytes: Some(SMALL_BODY_BYTES),
            deadline: Some(DEADLINE),
            handler,
        }
    }

    fn body(self, max_bytes: usize) -> Self {
        Self { max_body_bytes: Some(max_bytes), ..self }
    }

    fn deadline(self, deadline: Duration) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// For a handler that reads its own body and keeps its own time.
    fn on_its_own(self, counted_by: CountedBy) -> Self {
        Self { counted_by, max_body_bytes: None, deadline: None, ..self }
    }
}
