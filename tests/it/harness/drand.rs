//! Rounds that drand's quicknet really published, for a fake relay to serve.

use sqlx::{Connection, PgConnection};

use super::{Value, json, until};

pub const RECORDED_ROUNDS: [(u64, &str); 3] = [
    (123, "b75c69d0b72a5d906e854e808ba7e2accb1542ac355ae486d591aa9d43765482e26cd02df835d3546d23c4b13e0dfc92"),
    (1_000, "b44679b9a59af2ec876b1a6b1ad52ea9b1615fc3982b19576350f93447cb1125e342b73a8dd2bacbe47e4b6b63ed5e39"),
    (1_001, "b33bf3667cbd5a82de3a24b4e0e9fe5513cc1a0e840368c6e31f5fcfa79bea03f73896b25883abf2853d10337fb8fa41"),
];

/// What a relay answers.
pub fn round_answer((round, signature): (u64, &str)) -> Value {
    json!({ "round": round, "signature": signature })
}

/// Makes a sale that has started look as if it had done so just before `round`. No API can, which is the point of a beacon.
pub async fn backdate_to_round(database: &str, sale: &str, round: u64) {
    let backdate = async || {
        let update = sqlx::query(
            "UPDATE sales SET starts_at = to_timestamp(1692803367 + ($2 - 2) * 3), line = line || jsonb_build_object('beacon_round', $2)
             WHERE id = $1",
        );
        update.bind(sale).bind(round as i64).execute(&mut PgConnection::connect(database).await?).await
    };
    until("the sale is backdated", async || backdate().await.is_ok()).await;
}
