//! Finding orders among millions, newest first. Each kind of search uses an index, or scans only the pending orders.
//! The exception is a status within one sale, which scans that sale's orders until the page is full.

use strum::VariantArray;
use uuid::Uuid;

use crate::domain::ids::{ItemId, OrderId};
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::store::Store;
use crate::support::fault::Result;

/// The shortest part of an id that can be searched for. The first six digits name the item, and the
/// last six are indexed.
const MIN_ID_DIGITS: usize = 6;
const ID_DIGITS: usize = 32;

#[derive(Default)]
pub struct OrderSearch {
    /// A buyer, exactly.
    pub buyer: Option<String>,
    /// A buyer, a username, an email, words of the recipient's name, an order's id or its start or end, a payment's id or a reference.
    pub text: Option<String>,
    pub items: Option<Vec<ItemId>>,
    /// Empty for all.
    pub statuses: Vec<Status>,
}

/// The filter that every query shares. `$4` is the page cursor: an upper bound on the part of an id that sorts by time.
macro_rules! passes {
    () => {
        " NOT refused AND status = ANY($1) AND ($2::integer[] IS NULL OR item_id IN (SELECT unnest($2)))
          AND substr(uuid_send(id), 4) < $4 "
    };
}

/// The pending orders that pass a test.
macro_rules! pending_where {
    ($test:literal) => {
        concat!(
            "SELECT id FROM orders WHERE 'pending' = ANY($1) AND status = 'pending' AND expires_at IS NOT NULL AND ",
            $test,
            " AND",
            passes!(),
            "UNION ALL SELECT id FROM orders
             WHERE 'pending' = ANY($1) AND status = 'pending' AND due_at IS NOT NULL AND expires_at IS NULL AND ",
            $test,
            " AND",
            passes!(),
        )
    };
}

macro_rules! newest_of {
    ($found:expr) => {
        concat!("SELECT id FROM (", $found, ") found ORDER BY substr(uuid_send(id), 4) DESC LIMIT $3")
    };
}

const OF_ALL: &str = newest_of!(concat!(
    "SELECT id FROM unnest($1::text[]) wanted, LATERAL (
        SELECT id FROM orders WHERE status = wanted AND status <> 'pending' AND NOT refused AND substr(uuid_send(id), 4) < $4
        ORDER BY substr(uuid_send(id), 4) DESC LIMIT $3
     ) of_status UNION ALL ",
    pending_where!("true")
));

/// Searches ranges of ids that each lie within one item. Only the `$3` ranges with the most recent orders can add to
/// the page, so only those are read further.
const OF_RANGES: &str = newest_of!(concat!(
    "SELECT id FROM (
        SELECT first, last FROM unnest($5::uuid[], $6::uuid[]) AS range (first, last), LATERAL (
            SELECT id FROM orders WHERE id BETWEEN first AND last AND",
    passes!(),
    "ORDER BY id DESC LIMIT 1
        ) newest ORDER BY substr(uuid_send(id), 4) DESC LIMIT $3
     ) range, LATERAL (SELECT id FROM orders WHERE id BETWEEN first AND last AND",
    passes!(),
    "ORDER BY id DESC LIMIT $3) of_range"
));

const OF_BUYER: &str = newest_of!(concat!("SELECT id FROM orders WHERE buyer = $5 AND", passes!()));

/// The index of buyers is case-sensitive, and a case-insensitive one would cost every new order another index entry. So
/// `spelling` builds the name a letter at a time, in both cases, and follows only the prefixes that some buyer has.
const OF_TEXT: &str = newest_of!(concat!(
    "WITH RECURSIVE spelling (start) AS (
        SELECT '' COLLATE \"C\"
        UNION SELECT longer FROM spelling, substr($5 COLLATE \"C\", length(start) + 1, 1) letter,
                                 unnest(ARRAY[start || lower(letter), start || upper(letter)]) longer
              WHERE starts_with((SELECT buyer FROM orders WHERE buyer >= longer ORDER BY buyer LIMIT 1), longer)
     )
     SELECT o.id FROM (
        SELECT id FROM spelling, LATERAL (SELECT id FROM orders WHERE buyer = start OFFSET 0) of_buyer
        WHERE length(start) = length($5)
        UNION SELECT id FROM orders WHERE buyer = (SELECT 'local:' || id FROM accounts WHERE username = lower($5)) COLLATE \"C\"
        UNION SELECT order_id FROM buyer_details WHERE recipient @> nullif(name_words($5), '{}') AND recipient IS NOT NULL
        UNION SELECT order_id FROM unnest(ARRAY(
                SELECT unnest(order_ids) FROM outbox WHERE topic = 'notice' AND done_at IS NULL AND kind = 'created')) unindexed,
              LATERAL (SELECT order_id FROM buyer_details WHERE order_id = unindexed
                          AND name_words(details #>> '{shipping,name}') @> nullif(name_words($5), '{}') OFFSET 0) of_name
        UNION SELECT id FROM orders WHERE intent_id = $5
        UNION SELECT id FROM orders WHERE lower(ltrim(reference, '#')) = lower(ltrim($5, '#')) AND reference IS NOT NULL
        UNION SELECT order_id FROM buyer_details
              WHERE lower(details->>'receipt_email') = lower($5) AND details->>'receipt_email' IS NOT NULL
     ) named, LATERAL (SELECT id FROM orders WHERE id = named.id AND",
    passes!(),
    "OFFSET 0) o"
));

/// `$5` is hexadecimal digits.
const OF_ID_ENDING: &str = newest_of!(concat!(
    "SELECT o.id FROM (
        SELECT id FROM orders WHERE substr(uuid_send(id), 14) = decode(right($5, 6), 'hex') AND status <> 'pending' OFFSET 0
     ) ending, LATERAL (SELECT id FROM orders WHERE id = ending.id AND encode(uuid_send(id), 'hex') LIKE '%' || $5 AND",
    passes!(),
    "OFFSET 0) o UNION ALL ",
    pending_where!("encode(uuid_send(id), 'hex') LIKE '%' || $5")
));

impl Store {
    /// Up to `limit` orders, from just after the order `after`.
    pub async fn search_orders(
        &self,
        search: &OrderSearch,
        after: Option<OrderId>,
        limit: usize,
    ) -> Result<Vec<Order>> {
        let statuses = if search.statuses.is_empty() { Status::VARIANTS } else { &search.statuses };
        let statuses: std::collections::BTreeSet<&str> = statuses.iter().map(Into::into).collect();
        let (statuses, before) = (Vec::from_iter(statuses), after.map_or([0xFF; 13], OrderId::time_part));
        let ask = |query| {
            sqlx::query_scalar::<_, OrderId>(query).bind(&statuses).bind(&search.items).bind(limit as i64).bind(before)
        };
        let in_ranges = |ranges: Vec<(OrderId, OrderId)>| {
            let up_to_cursor = |(first, last): (OrderId, OrderId)| (first, last.min(first.with_time_part(before)));
            let (firsts, lasts): (Vec<_>, Vec<_>) = ranges.into_iter().map(up_to_cursor).unzip();
            ask(OF_RANGES).bind(firsts).bind(lasts)
        };
        let queries = match search {
            OrderSearch { buyer: Some(buyer), .. } => vec![ask(OF_BUYER).bind(buyer)],
            OrderSearch { text: Some(text), .. } => {
                let mut queries = vec![ask(OF_TEXT).bind(text)];
                if let Some((digits, range)) = as_part_of_id(text) {
                    queries.push(in_ranges(vec![range]));
                    queries.extend((digits.len() < ID_DIGITS).then(|| ask(OF_ID_ENDING).bind(digits)));
                }
                queries
            }
            OrderSearch { items: Some(items), .. } => {
                vec![in_ranges(items.iter().map(|&item| OrderId::bounds(item)).collect())]
            }
            _ => vec![ask(OF_ALL)],
        };
        let mut ids: Vec<OrderId> = Vec::new();
        for query in queries {
            ids.extend(query.fetch_all(&self.pool).await?);
        }
        ids.sort_unstable();
        ids.dedup();
        let mut orders = self.orders(&ids).await?;
        orders.sort_unstable_by_key(|order| std::cmp::Reverse(order.id.time_part()));
        orders.truncate(limit);
        Ok(orders)
    }
}

/// If `text` can be a part of an id: its digits, and the first and the last id that begin with them.
fn as_part_of_id(text: &str) -> Option<(String, (OrderId, OrderId))> {
    let digits = text.trim_start_matches('#').replace('-', "").to_ascii_lowercase();
    if !(MIN_ID_DIGITS..=ID_DIGITS).contains(&digits.len()) || !digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return None;
    }
    let [first, last] =
        [format!("{digits:0<ID_DIGITS$}"), format!("{digits:f<ID_DIGITS$}")].map(|id| Uuid::try_parse(&id).ok());
    Some((digits, (OrderId(first?), OrderId(last?))))
}
