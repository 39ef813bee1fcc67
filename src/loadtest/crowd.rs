//! Who the crowd is, and what each of them sends.

use std::fmt::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use super::message::{PHONE_HEADERS, Request};
use super::plan::Plan;
use crate::domain::identity::Role;
use crate::guard::Claims;
use crate::guard::tokens::Signer;

/// What every item of a load test costs.
pub(super) const PRICE: &str = "10.00";
/// The shoppers' forwarded addresses are in 198.18.0.0/15, which is set aside for benchmarks.
const FIRST_ADDRESS: u32 = 0xC612_0000;
const ADDRESSES: u64 = 1 << 17;
const SITE: &str = "shop.example";
const PAGE: &str = "/products/court-low?size=42";
const OTHER_COOKIES: &str = "session=4f1c9a7e5b2d48e0a6c3f8d17b9e2a50; consent=yes; ";
/// A retry repeats the attempt this many before it.
const RETRY_DISTANCE: u64 = 1_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scenario {
    Buy,
    Join,
    Poll,
    /// Gets the crowd's path as it is.
    Read,
    /// The same without a token.
    ReadAnonymously,
    /// Posts the plan's body to the crowd's path, without a token.
    PostAnonymously,
    /// Asks as a shop's proxy does. The plan's tokens are the visitors' cookies.
    Visit,
}

#[derive(Clone)]
pub struct Crowd {
    /// What the shoppers do.
    pub scenario: Scenario,
    pub address: SocketAddr,
    /// The item's path: `/sales/SALE/items/SKU`.
    pub path: String,
    pub signer: Signer,
    /// Begins every buyer's name, so that runs do not meet in the guard's windows.
    pub name: String,
    pub plan: Plan,
}

fn address_of(buyer: u64) -> Ipv4Addr {
    Ipv4Addr::from(FIRST_ADDRESS + (buyer % ADDRESSES) as u32)
}

impl Crowd {
    /// What a pass must have been given for, to be this visitor's.
    pub fn headers_of_visitor(number: u64) -> [(&'static str, String); 4] {
        let (name, agent) = PHONE_HEADERS[0];
        [
            (name, agent.into()),
            ("x-forwarded-for", address_of(number).to_string()),
            ("x-forwarded-host", SITE.into()),
            ("x-forwarded-uri", PAGE.into()),
        ]
    }

    /// Makes `request` the shoppers' attempt with this number.
    pub(super) fn write_attempt(&self, request: &mut Request, attempt: u64) {
        // Of every hundred attempts the first are fresh and the last are retries.
        let fresh_of_100 = 100 - u64::from(self.plan.retry_percent);
        let is_retry = attempt % 100 >= fresh_of_100;
        let fresh = attempt / 100 * fresh_of_100 + attempt % 100;
        let number = if is_retry { fresh.checked_sub(RETRY_DISTANCE).unwrap_or(fresh % fresh_of_100) } else { fresh };
        let buyer = number.wrapping_mul(self.plan.buyer_step) % self.plan.buyers;
        self.write_request(request, self.scenario, "", buyer, number / self.plan.buyers);
    }

    /// Everything follows from the buyer's `group` and number and from `key`, so that a retry is the same request.
    pub(super) fn write_request(&self, request: &mut Request, scenario: Scenario, group: &str, buyer: u64, key: u64) {
        let plan = &self.plan;
        request.clear();
        request.is_post = matches!(scenario, Scenario::Buy | Scenario::Join | Scenario::PostAnonymously);
        request.path.push_str(&self.path);
        if let Some(item) = buyer.checked_rem(plan.items) {
            request.path.push_str(itoa::Buffer::new().format(item));
        }
        request.path.push_str(match scenario {
            Scenario::Buy => "/buy",
            Scenario::Join | Scenario::Poll => "/line",
            Scenario::Read | Scenario::ReadAnonymously | Scenario::PostAnonymously | Scenario::Visit => "",
        });
        let _ = write!(request.forwarded_for, "{}", address_of(buyer));
        request.if_none_match.extend(plan.etag.as_deref());
        if scenario == Scenario::Visit {
            request.cookie.extend([
                OTHER_COOKIES,
                plan.tokens.as_ref().and_then(|cookies| cookies.get(buyer as usize)).map_or("", String::as_str),
            ]);
            request.forwarded_host.push_str(SITE);
            request.forwarded_uri.push_str(PAGE);
        } else if !matches!(scenario, Scenario::ReadAnonymously | Scenario::PostAnonymously) {
            request.authorization.push_str("Bearer ");
            match plan.tokens.as_ref().and_then(|tokens| tokens.get(buyer as usize)) {
                Some(token) => request.authorization.push_str(token),
                None => request.authorization.push_str(&self.token(group, buyer)),
            }
        }
        if scenario == Scenario::Buy {
            // It looks as random as a real key, so that it is as long when it is compressed.
            let mixed =
                (u128::from(key) << 64 | u128::from(buyer)).wrapping_mul(0x2360_ED05_1FC6_5DA4_4385_DF64_9FCC_F645);
            request.idempotency_key.push_str(uuid::Uuid::from_u128(mixed).hyphenated().encode_lower(&mut [0; 36]));
        }
        if request.is_post {
            self.write_body(&mut request.body, scenario, buyer);
        }
    }

    fn token(&self, group: &str, buyer: u64) -> String {
        let name = [&self.name, "-", group, itoa::Buffer::new().format(buyer)].concat();
        self.signer.sign(&Claims::new(name, Role::User, self.plan.duration + Duration::from_secs(3_600)))
    }

    fn write_body(&self, body: &mut String, scenario: Scenario, buyer: u64) {
        let Plan { variants, payment_method, .. } = &self.plan;
        if let Some(given) = &self.plan.body {
            return body.push_str(given);
        }
        body.push('{');
        if let Some(variant) = buyer.checked_rem(variants.end - variants.start) {
            body.extend([r#""variant":""#, itoa::Buffer::new().format(variants.start + variant), r#"","#]);
        }
        if scenario == Scenario::Buy {
            body.extend([r#""quantity":1,"expected_price":""#, PRICE, r#"","#]);
            body.extend(payment_method.iter().flat_map(|method| [r#""payment_method":""#, method, r#"","#]));
        }
        body.truncate(body.trim_end_matches(',').len());
        body.push('}');
    }

    /// A guess at a password, from an address of the stuffer's own if the gateway trusts ours.
    pub(super) fn write_guess(&self, request: &mut Request, stuffer: u32, attempt: u64) {
        *request = Request {
            is_post: true,
            path: "/auth/login".into(),
            forwarded_for: format!("2001:db8:{:x}:{:x}::1", stuffer >> 16, stuffer & 0xFFFF),
            body: format!(r#"{{"username": "{}-{stuffer}-{attempt}", "password": "guess"}}"#, self.name),
            ..Request::default()
        };
    }
}
