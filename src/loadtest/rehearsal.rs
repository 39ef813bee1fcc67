//! A whole rehearsal: make a sale, send the crowd, and compare what buyers were told with what the gateway has.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::crowd::{Crowd, PRICE, Scenario};
use super::plan::Plan;
use super::report::Report;
use crate::domain::identity::Role;
use crate::guard::Claims;
use crate::guard::tokens::Signer;
use crate::support::admin_client::AdminClient;
use crate::support::random_hex;

/// How long the journal gets to reach Postgres after the run.
const SETTLE_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Debug, Clone, Copy)]
pub struct Thresholds {
    pub min_rate: Option<u32>,
    pub max_p99_ms: f64,
    pub max_errors: u64,
}

pub struct Rehearsal {
    url: url::Url,
    signer: Signer,
    pub(super) admin: AdminClient,
    pub(super) sale: String,
    pub(super) stock: u64,
    pub(super) has_line: bool,
    has_variants: bool,
}

fn item_with_variants(stocks: &[u64], limit_per_buyer: u32) -> serde_json::Value {
    let variants: Vec<_> =
        stocks.iter().zip(0..).map(|(stock, sku)| json!({ "sku": format!("{sku}"), "stock": stock })).collect();
    json!({ "sku": "item", "name": "Item", "price": PRICE, "limit_per_buyer": limit_per_buyer, "variants": variants })
}

fn line_before_its_start() -> serde_json::Value {
    json!({ "starts_at": chrono::Utc::now() + chrono::TimeDelta::days(1), "line": { "admit_per_second": 1_000 } })
}

impl Rehearsal {
    /// Makes a sale with one item.
    pub async fn prepare(url: &url::Url, signer: Signer, stock: u64, limit_per_buyer: u32) -> Result<Self> {
        Self::create(url, signer, stock, limit_per_buyer, json!({})).await
    }

    /// Makes a sale with one item, whose variants have these stocks, and their positions from 0 as SKUs.
    pub async fn prepare_with_variants(
        url: &url::Url,
        signer: Signer,
        stocks: &[u64],
        limit_per_buyer: u32,
    ) -> Result<Self> {
        let items = json!({ "items": [item_with_variants(stocks, limit_per_buyer)] });
        Self::create(url, signer, stocks.iter().sum(), limit_per_buyer, items).await
    }

    /// The same with a line, as in [`Self::prepare_with_line`].
    pub async fn prepare_with_variants_in_line(url: &url::Url, signer: Signer, stocks: &[u64]) -> Result<Self> {
        let mut sale = line_before_its_start();
        sale["items"] = json!([item_with_variants(stocks, 1)]);
        Self::create(url, signer, stocks.iter().sum(), 1, sale).await
    }

    /// Makes a sale with a line that is open, and whose start is far off until it is edited.
    pub async fn prepare_with_line(url: &url::Url, signer: Signer, stock: u64) -> Result<Self> {
        Self::create(url, signer, stock, 1, line_before_its_start()).await
    }

    /// `more` replaces fields of the sale.
    pub(super) async fn create(
        url: &url::Url,
        signer: Signer,
        stock: u64,
        limit_per_buyer: u32,
        more: serde_json::Value,
    ) -> Result<Self> {
        ensure!(url.scheme() == "http", "the load test speaks plain HTTP: give it the gateway's own address");
        let token = signer.sign(&Claims::new("loadtest", Role::Admin, Duration::from_secs(2 * 86_400)));
        let (admin, sale) = (AdminClient::new(url, token.into())?, format!("loadtest-{}", random_hex::<4>()));
        let item = json!({ "sku": "item", "name": "Item", "price": PRICE, "stock": stock, "limit_per_buyer": limit_per_buyer });
        // Holds outlast the run, so that no unit is sold twice in it for a good reason.
        let mut body =
            json!({ "id": sale, "name": "Load test", "currency": "USD", "hold_seconds": 7_200, "items": [item] });
        more.as_object().into_iter().flatten().for_each(|(field, value)| body[field] = value.clone());
        let mut created = admin.post("/admin/sales", &body).await;
        if created.as_ref().is_err_and(|refusal| refusal.to_string().contains("STRIPE_SECRET_KEY")) {
            // The installation has no Stripe.
            body["checkout"] = "shop".into();
            created = admin.post("/admin/sales", &body).await;
        }
        created.context("cannot create the sale")?;
        let (has_line, has_variants) = (body["line"].is_object(), body["items"][0]["variants"].is_array());
        Ok(Self { url: url.clone(), signer, admin, sale, stock, has_line, has_variants })
    }

    pub fn crowd(&self, plan: Plan) -> Result<Crowd> {
        let address = self.url.socket_addrs(|| None)?.into_iter().next().context("URL has no address")?;
        let path = format!("/sales/{}/items/item", self.sale);
        Ok(Crowd { scenario: Scenario::Buy, address, path, signer: self.signer.clone(), name: random_hex::<4>(), plan })
    }

    /// The units that recorded orders hold, once every hold has been recorded.
    pub async fn sold(&self) -> Result<u64> {
        let asked = Instant::now();
        loop {
            let sale = self.admin.get(&format!("/admin/sales/{}", self.sale)).await;
            let counts =
                sale.map(|sale| ["taken", "remaining"].map(|name| sale["items"][0][name].as_u64().unwrap_or(0)));
            if counts.as_ref().is_ok_and(|[taken, remaining]| taken + remaining == self.stock)
                || asked.elapsed() > SETTLE_TIMEOUT
            {
                return Ok(counts?[0]);
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }

    /// Adds the verdicts to `report`, and ends the sale.
    pub async fn judge(&self, report: &mut Report, thresholds: Thresholds) -> Result<()> {
        let Thresholds { min_rate, max_p99_ms, max_errors } = thresholds;
        let (sold, stock, told) = (self.sold().await?, self.stock, report.orders);
        if report.count("sold_out") > 0 && self.has_variants {
            let sale = self.admin.get(&format!("/admin/sales/{}", self.sale)).await?;
            let variants = sale["items"][0]["variants"].as_array().map_or(&[][..], Vec::as_slice);
            let gone = variants.iter().filter(|variant| variant["taken"] == variant["stock"]).count();
            let fit = variants.iter().all(|variant| variant["taken"].as_u64() <= variant["stock"].as_u64());
            let summary =
                format!("{gone} of {} variants sold out, and none oversold: {sold} of {stock} sold", variants.len());
            report.check(gone > 0 && fit, summary);
        } else if report.count("sold_out") > 0 {
            report.check(sold == stock, format!("orders equal stock: {sold} of {stock} sold"));
        } else {
            report.check(sold <= stock, format!("nothing oversold: {sold} of {stock} sold"));
        }
        // A request that got no answer may have won all the same.
        let unsure: u64 = report
            .outcomes
            .values()
            .flat_map(|of| ["no_answer", "server_error"].map(|name| of.get(name)))
            .flatten()
            .sum();
        report.check(
            (told..=told + unsure).contains(&sold),
            format!("every order that a buyer was told of exists: {told}"),
        );
        let audit = self.admin.get("/admin/audit").await?;
        report.check(audit["ok"] == true, format!("the audit finds no violation: {}", audit["violations"]));

        report.check(report.p99_ms <= max_p99_ms, format!("p99 is at most {max_p99_ms} ms: {:.1}", report.p99_ms));
        let failed = report.errors + report.unsent + report.count("unauthorized") + report.count("other");
        report.check(failed <= max_errors, format!("at most {max_errors} requests failed or went unsent: {failed}"));
        report.check(report.people_refused == 0, format!("the guard refused no person: {}", report.people_refused));
        if let Some(min_rate) = min_rate {
            let rate = report.requests_per_second;
            report.check(rate >= min_rate.into(), format!("at least {min_rate} requests a second: {rate:.0}"));
        }
        self.end().await
    }

    pub async fn end(&self) -> Result<()> {
        self.edit(&json!({ "ends_at": chrono::Utc::now() })).await
    }

    pub async fn edit(&self, changes: &serde_json::Value) -> Result<()> {
        self.admin
            .send(self.admin.request("PATCH", &format!("/admin/sales/{}", self.sale)), changes.to_string())
            .await
            .map(drop)
    }
}
