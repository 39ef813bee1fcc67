//! A sale's presale codes: making and importing them, listing and exporting them, and revoking one.

use bytes::Bytes;
use futures_util::stream;
use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::Semaphore;

use super::change::named_afresh;
use crate::domain::codes::{MAX_CODES, MAX_USES, NewCode, faults, generate};
use crate::domain::ids::RequestKey;
use crate::domain::{Invalid, in_range, text};
use crate::guard::Access;
use crate::http::api::sales;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::{Page, Reply};
use crate::http::routing::request::{ApiRequest, parse_json_file};
use crate::http::routing::route::{LONG_DEADLINE, Route, boolean, handler, non_empty_text};
use crate::import;
use crate::store::sales::SaleError;
use crate::store::sales::codes::{Added, CodeCounts, StoredCode};
use crate::support::background::in_background;
use crate::support::fault::with_store_timeout;

/// A million of the longest codes fit.
const MAX_FILE_BYTES: usize = 96 << 20;
const EXPORTED_AT_ONCE: usize = 5_000;
/// A gateway holds one list in memory at a time.
static ADDING: Semaphore = Semaphore::const_new(1);

/// Either `count` or `codes`. A file of codes may be sent in place of this.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AddCodes {
    /// How many to make.
    #[schemars(range(min = 1, max = MAX_CODES))]
    count: Option<usize>,
    /// The shop's own, each of 6 to 64 letters, digits, `-` and `_`.
    codes: Option<Vec<String>>,
    /// How many buyers may redeem each. Defaults to 1.
    uses: Option<i32>,
}

#[derive(Serialize, JsonSchema)]
pub struct AddedCodes {
    codes: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<&'static str>,
}

/// The codes of a request, checked among themselves.
struct Asked {
    codes: Vec<NewCode>,
    uses: i32,
    are_generated: bool,
    /// Says where in the request a code stands.
    name: fn(usize) -> String,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::Admin, "/admin/sales/{sale}/codes", handler!(add))
            .describe("adminAddCodes", "Make codes, or import the shop's own from JSON or a file. All are added or none")
            .example(json!({ "count": 100 }))
            .optional_query("uses", json!({ "type": "integer", "minimum": 1, "maximum": MAX_USES }))
            .optional_query("column", non_empty_text())
            .idempotent()
            .takes::<AddCodes>()
            .takes_text("text/csv")
            .gives::<AddedCodes>(201, "Added")
            .logs_only(&["count", "uses"])
            .max_body_bytes(MAX_FILE_BYTES)
            .deadline(LONG_DEADLINE),
        Route::get(Access::Admin, "/admin/sales/{sale}/codes", handler!(list))
            .describe("adminListCodes", "List codes with their use. `q` is the start of one")
            .optional_query("q", json!({ "type": "string" }))
            .optional_query("used", boolean())
            .paged::<StoredCode>(),
        Route::get(Access::Admin, "/admin/sales/{sale}/code-counts", handler!(count))
            .describe("adminCountCodes", "Count a sale's codes, and those that are used")
            .ok::<CodeCounts>(),
        Route::get(Access::Admin, "/admin/sales/{sale}/codes.csv", handler!(export))
            .describe("adminExportCodes", "Export the codes that are not revoked. With `link`, the address of the drop's page, each gets its link")
            .optional_query("link", non_empty_text())
            .optional_query("used", boolean())
            .gives_text("text/csv"),
        Route::delete(Access::Admin, "/admin/sales/{sale}/codes/{code}", handler!(revoke))
            .describe("adminRevokeCode", "Revoke a code. The tokens that it has given end within 30 minutes")
            .ok::<StoredCode>(),
    ]
}

fn read(body: &[u8], uses_in_query: Option<i32>, column: Option<&str>) -> Result<Asked, Problem> {
    let is_json = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii_start().starts_with(b"{");
    let (codes, uses, are_generated) = match is_json.then(|| parse_json_file(body)).transpose()? {
        None => (import::codes::parse(body, column)?, None, false),
        Some(AddCodes { count: Some(count), codes: None, uses }) => {
            (generate(in_range("count", count, 1, MAX_CODES)?), uses, true)
        }
        Some(AddCodes { count: None, codes: Some(codes), uses }) if (1..=MAX_CODES).contains(&codes.len()) => {
            let new = |(code, position): (String, _)| NewCode { code: code.trim().into(), uses: None, position };
            (codes.into_iter().zip(0..).map(new).collect(), uses, false)
        }
        Some(AddCodes { count: None, codes: Some(_), .. }) => {
            return Err(Invalid::new("codes", format!("must have 1 to {MAX_CODES}")).into());
        }
        Some(_) => return Err(Invalid::new("count", "give either this or codes").into()),
    };
    let name: fn(usize) -> String = if is_json { |at| format!("codes[{at}]") } else { |row| format!("row {row}") };
    let uses = in_range("uses", uses.or(uses_in_query).unwrap_or(1), 1, MAX_USES)?;
    match if are_generated { Vec::new() } else { faults(&codes, name) } {
        errors if errors.is_empty() => Ok(Asked { codes, uses, are_generated, name }),
        errors => Err(Problem::invalid_all(errors)),
    }
}

async fn add(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let sale = &named_afresh(gateway, request).await?.sale;
    let (uses, column) =
        (request.query("uses", "a whole number")?, request.query::<String>("column", "a column's title")?);
    let (key, body) = (request.idempotency_key()?.map(|key| RequestKey::new("", key)), request.body.clone());
    let _permit = ADDING.acquire().await;
    let Asked { codes, uses, are_generated, name } =
        in_background("codes", move || read(&body, uses, column.as_deref())).await??;
    let added = gateway.store.add_codes(&sale.id, &codes, uses, key).await?;
    let is_shared = !sale.guests && codes.iter().any(|code| code.uses.unwrap_or(uses) > 1);
    let warnings = [
        sale.access.is_none().then_some("the sale has no access word, so nobody needs a code"),
        is_shared.then_some("the sale takes no guests, so all who use one code without signing in are one buyer, and see each other's orders"),
    ];
    let warnings = warnings.into_iter().flatten().collect();
    let answer = move || {
        let is_repeat = |earlier: &[String]| {
            let earlier: foldhash::HashSet<_> = earlier.iter().collect();
            earlier.len() == codes.len() && (are_generated || codes.iter().all(|new| earlier.contains(&new.code)))
        };
        let known = |at: usize| {
            Some(Invalid::new(
                name(codes.get(at)?.position),
                format!("{:?} is a code of this sale already", codes[at].code),
            ))
        };
        let codes = match added {
            Added::New => codes.into_iter().map(|new| new.code).collect(),
            Added::Earlier(earlier) if is_repeat(&earlier) => earlier,
            Added::Earlier(_) => return Err(SaleError::IdempotencyMismatch.into()),
            Added::Known(indexes) => return Err(Problem::invalid_all(indexes.into_iter().filter_map(known).collect())),
        };
        Ok(reply::json(StatusCode::CREATED, &AddedCodes { codes, warnings }))
    };
    in_background("codes", answer).await?
}

async fn list(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (sale, (cursor, limit)) = (&sales::named(gateway, request).await?.sale, request.page::<String>()?);
    let (start, used) =
        (request.query::<String>("q", "text")?.unwrap_or_default(), request.query("used", "true or false")?);
    let codes = gateway.store.codes(&sale.id, (&start, used), &cursor.unwrap_or_default(), limit + 1).await?;
    reply::ok(&Page::of(codes, limit, |last| last.code.clone()))
}

async fn count(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    reply::ok(&gateway.store.count_codes(&sales::named(gateway, request).await?.sale.id).await?)
}

async fn export(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (sale, used) = (sales::named(gateway, request).await?.sale.id.clone(), request.query("used", "true or false")?);
    let page: Option<url::Url> = request.query("link", "the address of a page")?;
    page.as_ref().map(|page| text::web_address("link", page.as_str())).transpose()?;
    let (store, file_name) = (gateway.store.clone(), format!("{sale}-codes.csv"));
    let pages = stream::try_unfold(String::new(), move |after| {
        let (store, sale, page) = (store.clone(), sale.clone(), page.clone());
        with_store_timeout(async move {
            let codes = store.codes(&sale, ("", used), &after, EXPORTED_AT_ONCE).await?;
            let rows = codes.iter().filter(|code| !code.revoked).map(|code| row(code, page.clone()));
            Ok(codes.last().map(|last| (Bytes::from(String::from_iter(rows)), last.code.clone())))
        })
    });
    Ok(reply::csv_download(&file_name, "\u{feff}code,uses,used,link\r\n", pages))
}

/// No code has a character that CSV minds, and an address has no quote.
fn row(StoredCode { code, uses, used, .. }: &StoredCode, mut page: Option<url::Url>) -> String {
    page.iter_mut().for_each(|page| _ = page.query_pairs_mut().append_pair("code", code));
    format!("\"{code}\",{uses},{used},\"{}\"\r\n", page.as_ref().map_or("", url::Url::as_str))
}

async fn revoke(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let sale = &sales::named(gateway, request).await?.sale;
    let revoked = gateway.store.revoke_code(&sale.id, &request.param("code").replace('\0', "")).await?;
    reply::ok(&revoked.ok_or(Problem::new(Code::NotFound, "the sale has no such code"))?)
}
