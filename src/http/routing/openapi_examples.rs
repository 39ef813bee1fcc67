//! Examples of the answers that matter most, about the sample sale of `doorbuster dev`. A test compares them with a real gateway's.

use serde_json::{Value, json};

use super::problem::Problem;

/// By the name of their schema.
pub fn of_types() -> [(&'static str, Value); 4] {
    let order = json!({
        "id": "00000119-f3a8-8c41-a2d7-51c09be47e12", "sale": "sample", "sku": "court", "variant": "42", "buyer": "customer-17",
        "quantity": 1, "quantity_returned": 0, "quantity_restocked": 0, "amount": "149.00", "currency": "USD", "status": "pending", "created_at": "2027-03-01T09:00:00.139Z",
        "expires_at": "2027-03-01T09:10:00.142Z", "payment_tries_left": 3, "last_payment_error": null, "refund_status": null,
        "amount_refunded": "0.00", "dispute_status": null, "checkout": "stripe", "reference": null, "metadata": {},
        "shipping": null, "receipt_email": null, "lines": [{ "variant": "42", "quantity": 1, "price": "149.00", "quantity_returned": 0 }],
    });
    let item = json!({
        "sku": "court", "name": "Court Low", "price": "149.00", "limit_per_buyer": 1, "remaining": 89, "variants": [
            { "sku": "42", "name": "EU 42", "price": "149.00", "remaining": 49 },
            { "sku": "43", "name": "EU 43", "price": "149.00", "remaining": 40 },
        ],
    });
    let sale = json!({
        "id": "sample", "name": "The sample drop", "currency": "USD", "starts_at": "2027-03-01T09:00:00Z", "ends_at": null,
        "hold_seconds": 600, "payment_tries": 3, "checkout": "stripe", "checkout_url": null, "max_hold_seconds": 3600,
        "access": null, "one_per_card": false, "draft": false, "paused": false, "notice": null, "time_zone": null,
        "guests": false, "mixed_orders": false, "cancellation": null, "items": [item], "line": null,
    });
    let sold_out = serde_json::from_slice(&Problem::variant_sold_out_body(&["43"])).unwrap_or_default();
    [("Order", order), ("Item", item), ("Sale", sale), ("Problem", sold_out)]
}
