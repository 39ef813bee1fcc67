//! What a test sees and does at the payment provider, which is the world's sandbox.

use serde_json::{Value, json};

use super::{World, text, until};

impl World {
    /// Changes how the sandbox behaves.
    pub async fn provider(&self, behaviour: Value) {
        self.sandbox.post("/_sandbox/behaviour", behaviour).await.expect(200);
    }

    pub async fn provider_state(&self) -> Value {
        self.sandbox.get("/_sandbox/state").await.expect(200)
    }

    /// The provider's intents for an order.
    pub async fn intents(&self, order: &Value) -> Vec<Value> {
        let all = self.provider_state().await["payment_intents"].as_array().unwrap().clone();
        all.into_iter().filter(|intent| intent["metadata"]["order_id"] == order["id"]).collect()
    }

    pub async fn charges(&self, order: &Value) -> usize {
        self.intents(order).await.iter().filter(|intent| intent["status"] == "succeeded").count()
    }

    /// Plays the shopper's bank: `succeed` or `fail` for 3-D Secure, and later `dispute` or `inquire`.
    pub async fn bank(&self, order: &Value, outcome: &str) {
        let intent = self.intents(order).await.remove(0);
        self.sandbox
            .post(&format!("/_sandbox/payment_intents/{}/{outcome}", text(&intent["id"])), json!({}))
            .await
            .expect(200);
    }

    /// The provider's refunds, oldest first.
    pub async fn refunds(&self) -> Vec<Value> {
        self.provider_state().await["refunds"].as_array().unwrap().clone()
    }

    /// Makes an order's latest refund `succeed` or `fail` at the provider.
    pub async fn settle_refund(&self, order: &Value, outcome: &str) {
        let intent = self.intents(order).await.remove(0);
        let refund = self.refunds().await.into_iter().rfind(|refund| refund["payment_intent"] == intent["id"]).unwrap();
        self.sandbox.post(&format!("/_sandbox/refunds/{}/{outcome}", text(&refund["id"])), json!({})).await.expect(200);
    }

    /// Refunds an order's payment at the provider, as an operator would without Doorbuster.
    pub async fn refund_in_dashboard(&self, order: &Value) {
        let refund = format!("payment_intent={}", text(&self.intents(order).await[0]["id"]));
        self.sandbox.send("POST", "/v1/refunds", refund).await.expect(200);
    }

    pub async fn until_provider_holds(&self, calls: u64) {
        until("the provider holds a call", async || self.provider_state().await["counts"]["held"] == calls).await;
    }
}
