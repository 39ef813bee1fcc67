//! Adding items from JSON or from a sheet, and showing beforehand what a file would add.

use http::StatusCode;
use schemars::JsonSchema;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::Semaphore;

use super::change::{COMMIT_TIMEOUT, current, named_afresh, once_sent, prepare_for_new_items};
use crate::domain::money::{Checkout, Currency, PriceRules};
use crate::domain::sale::check_all_items;
use crate::domain::sale::item::{CheckedItem, NO_CAP, NewItem};
use crate::domain::sale::variant::CheckedVariant;
use crate::domain::{Invalid, Time};
use crate::guard::Access;
use crate::http::api::sales::SaleView;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::{ApiRequest, parse_json};
use crate::http::routing::route::{LONG_DEADLINE, Route, boolean, handler, non_empty_text};
use crate::import::decode::{Decoded, Encoding, decode_as};
use crate::import::item_list;
use crate::import::item_list::{ItemList, NamedColumn, Options};
use crate::payments::price_rules;
use crate::support::background::in_background;
use crate::support::fault::with_timeout;

/// The largest upload. Shopify's export of the largest sale fits.
const MAX_FILE_BYTES: usize = 16 << 20;
const WORKBOOK: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
/// How many files a gateway reads at once.
static READERS: Semaphore = Semaphore::const_new(2);

/// Items to add. A bare array of items, or one item, is accepted too.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewItems {
    items: Vec<NewItem>,
}

/// What a file holds. Its `items` can be sent as a sale's.
#[derive(Serialize, JsonSchema)]
pub struct ItemListPreview {
    items: Vec<PreviewedItem>,
    /// All columns of a sheet.
    columns: Vec<String>,
    /// Those that were not used.
    ignored_columns: Vec<String>,
    /// What else was left out or changed, such as a totals row. At most 100.
    notes: Vec<String>,
    /// The file's encoding, if it is not UTF-8. If names look wrong, give the right one as `charset`.
    #[serde(skip_serializing_if = "Option::is_none")]
    encoding: Option<&'static str>,
}

#[derive(Serialize, JsonSchema)]
pub struct PreviewedItem {
    sku: String,
    name: String,
    price: String,
    /// With variants, the cap that they share, or null for none.
    stock: Option<i64>,
    limit_per_buyer: i32,
    variants: Vec<PreviewedVariant>,
}

#[derive(Serialize, JsonSchema)]
pub struct PreviewedVariant {
    sku: String,
    name: String,
    /// Null if it follows the item's.
    price: Option<String>,
    stock: i64,
}

pub fn routes() -> Vec<Route> {
    let takes_list = |route: Route| {
        let example = json!({ "items": [{ "sku": "cap", "name": "Cap", "price": "24.50", "stock": 40 }] });
        let route = route.takes::<NewItems>().example(example).takes_text("text/csv").takes_text(WORKBOOK);
        let columns = json!({ "type": "array", "items": { "type": "string", "pattern": "^[A-Za-z_]+:.+$" } });
        let route = route.optional_query("column", columns).optional_query("charset", non_empty_text());
        route.max_body_bytes(MAX_FILE_BYTES).deadline(LONG_DEADLINE)
    };
    vec![
        takes_list(Route::post(Access::Admin, "/admin/sales/{sale}/items", handler!(add)))
            .describe(
                "adminAddItems",
                "Add items from JSON, a sheet, or Shopify's or WooCommerce's export: all of them or none",
            )
            .optional_query("dry_run", boolean())
            .gives::<SaleView>(201, "Added")
            .gives::<ItemListPreview>(200, "What a dry run would have added")
            .refuses(&[Code::AlreadyExists]),
        takes_list(Route::post(Access::Admin, "/admin/item-lists/preview", handler!(preview)))
            .describe("adminPreviewItems", "Show what a file holds, for a sale that is yet to be made")
            .required_query("currency", non_empty_text())
            .optional_query("starts_at", non_empty_text())
            .ok::<ItemListPreview>(),
    ]
}

async fn add(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let is_dry_run = request.query("dry_run", "true or false")? == Some(true);
    let sale = &named_afresh(gateway, request).await?.sale;
    let (list, encoding) = read(request, price_rules(sale.checkout, sale.currency)?, Some(sale.starts_at)).await?;
    if is_dry_run {
        with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.check_adding_items(&sale.id, &list.items)).await?;
        return reply::ok(&ItemListPreview::of(list, encoding, sale.currency));
    }
    prepare_for_new_items(gateway).await?;
    let items = with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.add_items(sale, &list.items)).await?;
    let listing = once_sent(gateway, &sale.id, gateway.catalog.inventory.load(&items)).await?;
    let say_what_was_left_out = |view: &mut SaleView| {
        (view.ignored_columns, view.notes, view.encoding) = (Some(list.ignored_columns), Some(list.notes), encoding)
    };
    current(gateway, &listing, StatusCode::CREATED, say_what_was_left_out).await
}

/// Stripe's limits on prices are checked when the sale is made.
async fn preview(_: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let currency = Currency::parse(&request.required_query::<String>("currency", "an ISO 4217 code")?)?;
    let starts_at = request.query("starts_at", "an RFC 3339 time")?;
    let (list, encoding) = read(request, price_rules(Checkout::Shop, currency)?, starts_at).await?;
    reply::ok(&ItemListPreview::of(list, encoding, currency))
}

/// The name of a file's encoding, if it is not UTF-8.
type OtherEncoding = Option<&'static str>;

async fn read(
    request: &ApiRequest<'_>,
    rules: PriceRules,
    starts_at: Option<Time>,
) -> Result<(ItemList, OtherEncoding), Problem> {
    let start = starts_at.unwrap_or_default().max(chrono::Utc::now());
    let options = Options { rules, start, columns: NamedColumn::parse_all(request.query_values("column"))? };
    let (charset, file, permit) = (charset(request)?, request.body.clone(), READERS.acquire().await);
    let is_labelled_csv = request.header("content-type").is_some_and(|label| label.contains("csv"));
    let read = move || {
        // The permit moves into the background work, which goes on even if the caller gives up.
        let _permit = permit;
        if item_list::is_workbook(&file) {
            let mut list = item_list::read_workbook(&file, &options)?;
            list.notes.extend(charset.map(|_| "charset was not used, since a workbook has its own".to_owned()));
            return Ok((list, None));
        }
        let Decoded { text, encoding } =
            decode_as(&file, charset).map_err(|reason| Problem::new(Code::BadRequest, reason))?;
        // Unless it is labelled CSV, the content decides, since browsers and curl label a CSV file in all
        // sorts of ways.
        let mut list = match !is_labelled_csv && is_json(&text) {
            true => read_json(&text, &options)?,
            false => item_list::read_text(&text, &options)?,
        };
        if charset.is_some_and(|charset| charset != encoding) {
            list.notes.push(format!("charset was not used, since the file's byte-order mark says {}", encoding.name()));
        }
        Ok((list, (encoding != encoding_rs::UTF_8).then(|| encoding.name())))
    };
    in_background("item lists", read).await?
}

fn charset(request: &ApiRequest<'_>) -> Result<Option<&'static Encoding>, Invalid> {
    let unknown = || Invalid::new("charset", "must name an encoding, such as windows-1250");
    let label = request.query_values("charset").next();
    label.map(|label| Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)).transpose()
}

fn read_json(text: &str, options: &Options) -> Result<ItemList, Problem> {
    if !options.columns.is_empty() {
        return Err(Invalid::new("column", "is for a sheet, and this file is JSON").into());
    }
    let items = check_all_items(json_items(text.trim_end())?, options.rules).map_err(Problem::invalid_all)?;
    Ok(ItemList { items, ..ItemList::default() })
}

/// Whether the text looks like JSON. Leading comments are skipped, so that the error can then be about them.
fn is_json(text: &str) -> bool {
    let mut lines = text.lines().map(str::trim_start).filter(|line| !line.is_empty() && !line.starts_with("//"));
    lines.next().is_some_and(|line| line.starts_with(['{', '[']) || line.starts_with("/*"))
}

fn json_items(text: &str) -> Result<Vec<NewItem>, Problem> {
    #[derive(Deserialize)]
    struct MaybeItem {
        sku: Option<IgnoredAny>,
    }
    let wrapped = match text.trim_start().chars().next() {
        Some('[') => format!("{{\"items\": {text}}}"),
        _ if serde_json::from_str::<MaybeItem>(text).is_ok_and(|item| item.sku.is_some()) => {
            format!("{{\"items\": [{text}]}}")
        }
        _ => text.to_owned(),
    };
    Ok(parse_json::<NewItems>(wrapped.as_bytes())?.items)
}

impl ItemListPreview {
    fn of(list: ItemList, encoding: OtherEncoding, currency: Currency) -> Self {
        let ItemList { items, columns, ignored_columns, notes } = list;
        let variant = |CheckedVariant { sku, name, price, stock }| PreviewedVariant {
            sku,
            name,
            price: price.map(|price| currency.format(price)),
            stock,
        };
        let item = |CheckedItem { sku, name, price, stock, limit_per_buyer, variants }| PreviewedItem {
            sku,
            name,
            price: currency.format(price),
            stock: (stock != NO_CAP).then_some(stock),
            limit_per_buyer,
            variants: variants.into_iter().map(variant).collect(),
        };
        Self { items: items.into_iter().map(item).collect(), columns, ignored_columns, notes, encoding }
    }
}
