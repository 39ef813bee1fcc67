//! Two members of support, of whom one keeps signing out. A session must end when it is ended, and only then.

use std::cell::Cell;
use std::time::Duration;

use super::clients::Clients;
use crate::harness::*;

/// Returns the violations.
pub async fn come_and_go(clients: &Clients, healed: &Cell<bool>) -> Vec<String> {
    let post = async |lane, token: &str, path: &str, body: Value| {
        clients.insist(lane, async |gateway| gateway.bearer(token).post(path, body.clone()).await).await
    };
    let admin = sign(json!({ "sub": "boss", "role": "admin" }));
    let new_login = async |name: &str| {
        post(0, &admin, "/admin/users", json!({ "username": name, "role": "support" })).await;
        let reset = post(0, &admin, &format!("/admin/users/{name}/reset-password"), json!({})).await.expect(200);
        json!({ "username": name, "password": reset["password"] })
    };
    let token_in = |answer: Answer| answer.body["access_token"].as_str().map(str::to_owned);
    let (stayer, leaver) = (new_login("stayer").await, new_login("leaver").await);
    // A reset whose answer was lost may still be carried out after a later one, and the login then fails.
    let (mut stayer, mut ended, mut violations) =
        (token_in(post(0, "", "/auth/login", stayer).await), Vec::new(), Vec::new());
    for lane in (0..).take_while(|_| !healed.get()) {
        if let Some(token) = token_in(post(lane, "", "/auth/login", leaver.clone()).await) {
            post(lane + 1, &token, "/auth/logout", json!({})).await;
            ended.push(token);
        }
        if let Some(token) = stayer.take() {
            stayer = token_in(post(lane, &token, "/auth/refresh", json!({})).await);
            violations.extend(stayer.is_none().then(|| "a session ended although nobody had ended it".to_owned()));
        }
        tokio::time::sleep(Duration::from_secs(2)).await;
    }
    for (lane, token) in ended.iter().flat_map(|token| [(0, token), (1, token)]) {
        let read = async |gateway: &Api| gateway.bearer(token).get("/admin/actions").await;
        until("an ended session is refused", async || clients.insist(lane, read).await.status == 401).await;
    }
    violations
}
