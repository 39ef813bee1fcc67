//! What rules in shadow mode would have refused, over the last 24 hours and all gateways.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sqlx::types::Json;

use crate::domain::Time;
use crate::store::Store;
use crate::support::fault::Result;

const MAX_SAMPLES_PER_RULE: i64 = 100;

/// One request that would have been refused.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct ShadowSample {
    pub at: Time,
    pub rule: String,
    pub request_id: String,
    pub route: String,
    pub ip: String,
    pub subject: Option<String>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct ShadowStats {
    pub total: i64,
    pub by_rule: BTreeMap<String, i64>,
    /// The latest 100 of each rule, newest first.
    pub samples: Vec<ShadowSample>,
}

impl Store {
    pub async fn add_shadow_stats(&self, counts: &BTreeMap<&str, i64>, samples: &[ShadowSample]) -> Result<()> {
        let add = sqlx::query(
            "WITH sampled AS (
                INSERT INTO shadow_samples (at, rule, sample)
                SELECT (sample->>'at')::timestamptz, sample->>'rule', sample FROM jsonb_array_elements($3) sample
             )
             INSERT INTO shadow_counts SELECT date_trunc('minute', now()), * FROM unnest($1::text[], $2::bigint[])
             ON CONFLICT (minute, rule) DO UPDATE SET count = shadow_counts.count + excluded.count",
        );
        let (rules, counts): (Vec<&str>, Vec<i64>) = counts.iter().unzip();
        add.bind(rules).bind(counts).bind(Json(samples)).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn trim_shadow_stats(&self) -> Result<()> {
        let trim = sqlx::query(
            "WITH old AS (DELETE FROM shadow_counts WHERE minute < now() - interval '24 hours')
             DELETE FROM shadow_samples WHERE id IN (
                SELECT id FROM (SELECT id, at, row_number() OVER (PARTITION BY rule ORDER BY id DESC) AS age FROM shadow_samples) aged
                WHERE age > $1 OR at < now() - interval '24 hours')",
        );
        trim.bind(MAX_SAMPLES_PER_RULE).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn shadow_stats(&self) -> Result<ShadowStats> {
        self.trim_shadow_stats().await?;
        let counts = sqlx::query_as("SELECT rule, sum(count)::bigint FROM shadow_counts GROUP BY rule");
        let by_rule: BTreeMap<String, i64> = counts.fetch_all(&self.pool).await?.into_iter().collect();
        let samples = sqlx::query_scalar("SELECT sample FROM shadow_samples ORDER BY id DESC");
        let samples: Vec<Json<ShadowSample>> = samples.fetch_all(&self.pool).await?;
        Ok(ShadowStats {
            total: by_rule.values().sum(),
            by_rule,
            samples: samples.into_iter().map(|sample| sample.0).collect(),
        })
    }
}
