//! Someone who comes to a site with a waiting room.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::{Answer, Api, Value, json, text};

pub const ROOM: &str = "/admin/rooms/shop";
pub const ROOM_LINE: &str = "/.doorbuster/rooms/shop/line";

/// A browser at an address of its own, with its cookies.
#[derive(Clone)]
pub struct Visitor {
    pub address: String,
    pub cookies: RefCell<BTreeMap<String, String>>,
}

impl Visitor {
    pub fn new(number: usize) -> Self {
        Self { address: std::net::Ipv4Addr::from(0x0A40_0000 + number as u32).to_string(), cookies: RefCell::default() }
    }

    /// Another browser with a copy of these cookies.
    pub fn shared_with(&self, number: usize) -> Self {
        Self { cookies: self.cookies.clone(), ..Self::new(number) }
    }

    pub async fn send(&self, to: &Api, method: &str, path: &str, body: String) -> Answer {
        let cookies = Vec::from_iter(self.cookies.borrow().iter().map(|(name, value)| format!("{name}={value}")));
        let answer = to.from(&self.address).with("cookie", &cookies.join("; ")).send(method, path, body).await;
        for cookie in answer.headers.get_all("set-cookie") {
            let (name, value) = cookie.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap();
            self.cookies.borrow_mut().insert(name.into(), value.into());
        }
        answer
    }

    /// What a proxy asks about their request for `uri` on shop.example.
    pub async fn asks_for(&self, gateway: &Api, uri: &str) -> Answer {
        let proxy = gateway.with("x-forwarded-host", "shop.example").with("x-forwarded-uri", uri);
        self.send(&proxy, "GET", "/room/check", String::new()).await
    }

    pub async fn gets_in(&self, gateway: &Api) -> bool {
        let answer = self.asks_for(gateway, "/").await;
        assert!(matches!(answer.status, 200 | 401), "{answer:?}");
        answer.status == 200
    }

    pub async fn polls(&self, site: &Api) -> Answer {
        self.send(site, "GET", ROOM_LINE, String::new()).await
    }

    /// Solves a challenge and takes a place, as the waiting page does. Any other answer than 200 ends that.
    pub async fn joins(&self, site: &Api) -> Answer {
        let challenge = self.send(site, "GET", "/.doorbuster/auth/challenge", String::new()).await;
        let Ok(parsed) = serde_json::from_value(challenge.body.clone()) else { return challenge };
        let solution = json!({ "altcha": doorbuster::loadtest::guests::solve(parsed).unwrap() });
        let guest = self.send(site, "POST", "/.doorbuster/auth/guest", solution.to_string()).await;
        if guest.status != 200 {
            return guest;
        }
        self.send(&site.bearer(text(&guest.body["access_token"])), "POST", ROOM_LINE, String::new()).await
    }
}

impl Api {
    /// Creates the room `shop` before all of shop.example. `changes` replace its fields.
    pub async fn create_room(&self, max_visitors: u32, changes: Value) -> Answer {
        let mut room =
            json!({ "id": "shop", "name": "The shop", "hosts": ["shop.example"], "max_visitors": max_visitors });
        room.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        self.admin().post("/admin/rooms", room).await
    }

    pub async fn edit_room(&self, changes: Value) {
        self.admin().patch(ROOM, changes).await.expect(200);
    }

    /// How many are in, and how many wait.
    pub async fn room_counts(&self) -> Value {
        let room = self.admin().get(ROOM).await.expect(200);
        json!([room["visitors"], room["waiting"]])
    }
}
