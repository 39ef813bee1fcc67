//! Rooms, which make a site's visitors wait while it is full: their terms here, and in `scope.rs` what they guard.

pub mod scope;

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::scope::{Scope, checked_host};
use super::{Invalid, Time, in_range, text};

pub const MAX_ROOMS: usize = 100;
pub const MAX_VISITORS: u32 = 1_000_000;
const MAX_ADMIT_PER_SECOND: u32 = 10_000;
const MAX_IDLE_SECONDS: u32 = 86_400;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum RoomMode {
    Enforce,
    /// Everyone is let in, and counted.
    Shadow,
    Off,
}

/// Stored as JSON, so fields are only ever added.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RoomTerms {
    /// The shop's name, as the waiting page shows it.
    pub name: String,
    #[serde(flatten)]
    pub scope: Scope,
    pub max_visitors: u32,
    pub admit_per_second: u32,
    pub idle_seconds: u32,
    pub opens_at: Option<Time>,
    pub sale: Option<String>,
    pub notice: Option<String>,
    pub mode: RoomMode,
    pub logo_url: Option<String>,
    pub accent_color: Option<String>,
    pub background_color: Option<String>,
    pub cookie_domain: Option<String>,
    pub turnstile_sitekey: Option<String>,
}

/// A new room needs `id`, `name`, `hosts` and `max_visitors`. In an edit, absent fields stay as they are.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RoomFields {
    /// It cannot change.
    pub id: Option<String>,
    name: Option<String>,
    hosts: Option<Vec<String>>,
    /// Prefixes. A new room has `/`.
    paths: Option<Vec<String>>,
    /// Prefixes that need no pass: assets, webhooks and returns from a bank.
    except_paths: Option<Vec<String>>,
    /// On the site at once.
    max_visitors: Option<u32>,
    /// The most who go in from the line in a second. A new room has 100, and 0 holds the room.
    admit_per_second: Option<u32>,
    /// A pass ends this long after its last request. A new room has 300.
    idle_seconds: Option<u32>,
    /// Nobody is let in before it, and those who came early are shuffled.
    #[serde(default, deserialize_with = "super::present")]
    opens_at: Option<Option<String>>,
    /// Whose stock the waiting page shows.
    #[serde(default, deserialize_with = "super::present")]
    pub sale: Option<Option<String>>,
    #[serde(default, deserialize_with = "super::present")]
    notice: Option<Option<String>>,
    mode: Option<RoomMode>,
    /// It must not be behind the room.
    #[serde(default, deserialize_with = "super::present")]
    logo_url: Option<Option<String>>,
    /// Such as `#0a7d4f`.
    #[serde(default, deserialize_with = "super::present")]
    accent_color: Option<Option<String>>,
    #[serde(default, deserialize_with = "super::present")]
    background_color: Option<Option<String>>,
    /// A domain above all of `hosts`, so that one pass is good on each of them.
    #[serde(default, deserialize_with = "super::present")]
    cookie_domain: Option<Option<String>>,
    /// With it, a place costs Turnstile's challenge in place of the proof of work.
    #[serde(default, deserialize_with = "super::present")]
    pub turnstile_sitekey: Option<Option<String>>,
}

/// The red, green and blue of a colour such as `#0a7d4f`.
pub fn channels(color: &str) -> Option<[u8; 3]> {
    hex::decode(color.strip_prefix('#')?).ok()?.try_into().ok()
}

fn check_color(field: &str, color: &str) -> Result<(), Invalid> {
    channels(color).map(drop).ok_or(Invalid::new(field, "must be # and six hexadecimal digits, such as #0a7d4f"))
}

/// Sets an optional text, if the edit has it. An empty one counts as none.
fn set_text(
    (field, value): (&str, &mut Option<String>),
    edit: Option<Option<String>>,
    check: fn(&str, &str) -> Result<(), Invalid>,
) -> Result<(), Invalid> {
    if let Some(new) = edit {
        *value = new.filter(|text| !text.is_empty());
    }
    value.as_deref().map_or(Ok(()), |text| check(field, text))
}

impl RoomFields {
    /// The id and the terms of a new room.
    pub fn into_new(self) -> Result<(String, RoomTerms), Invalid> {
        let required = |field| Invalid::new(field, "is required");
        let id = self.id.clone().ok_or(required("id"))?;
        text::slug("id", &id)?;
        let defaults = RoomTerms {
            name: self.name.clone().ok_or(required("name"))?,
            scope: Scope { hosts: Vec::new(), paths: vec!["/".into()], except_paths: Vec::new() },
            max_visitors: self.max_visitors.ok_or(required("max_visitors"))?,
            admit_per_second: 100,
            idle_seconds: 300,
            opens_at: None,
            sale: None,
            notice: None,
            mode: RoomMode::Enforce,
            logo_url: None,
            accent_color: None,
            background_color: None,
            cookie_domain: None,
            turnstile_sitekey: None,
        };
        Ok((id, self.applied_to(defaults)?))
    }

    pub fn applied_to(self, mut terms: RoomTerms) -> Result<RoomTerms, Invalid> {
        terms.name = self.name.unwrap_or(terms.name);
        text::name("name", &terms.name)?;
        let Scope { hosts, paths, except_paths } = terms.scope;
        terms.scope = Scope {
            hosts: self.hosts.unwrap_or(hosts),
            paths: self.paths.unwrap_or(paths),
            except_paths: self.except_paths.unwrap_or(except_paths),
        };
        terms.scope.check()?;
        terms.max_visitors =
            in_range("max_visitors", self.max_visitors.unwrap_or(terms.max_visitors), 1, MAX_VISITORS)?;
        let rate = self.admit_per_second.unwrap_or(terms.admit_per_second);
        terms.admit_per_second = in_range("admit_per_second", rate, 0, MAX_ADMIT_PER_SECOND)?;
        terms.idle_seconds =
            in_range("idle_seconds", self.idle_seconds.unwrap_or(terms.idle_seconds), 1, MAX_IDLE_SECONDS)?;
        if let Some(opens_at) = self.opens_at {
            terms.opens_at = opens_at.map(|time| text::time("opens_at", &time)).transpose()?;
        }
        terms.mode = self.mode.unwrap_or(terms.mode);
        set_text(("sale", &mut terms.sale), self.sale, text::slug)?;
        set_text(("notice", &mut terms.notice), self.notice, text::notice)?;
        set_text(("logo_url", &mut terms.logo_url), self.logo_url, text::web_address)?;
        set_text(("accent_color", &mut terms.accent_color), self.accent_color, check_color)?;
        set_text(("background_color", &mut terms.background_color), self.background_color, check_color)?;
        set_text(("turnstile_sitekey", &mut terms.turnstile_sitekey), self.turnstile_sitekey, text::slug)?;
        set_text(("cookie_domain", &mut terms.cookie_domain), self.cookie_domain, |_, _| Ok(()))?;
        if let Some(domain) = &mut terms.cookie_domain {
            *domain = checked_host("cookie_domain", domain.trim_start_matches('.'))?;
            if let Some(host) =
                terms.scope.hosts.iter().find(|host| !format!(".{host}").ends_with(&format!(".{domain}")))
            {
                return Err(Invalid::new(
                    "cookie_domain",
                    format!("must be above each of the hosts, and is not above {host}"),
                ));
            }
        }
        Ok(terms)
    }
}

impl RoomTerms {
    pub fn idle(&self) -> Duration {
        Duration::from_secs(self.idle_seconds.into())
    }

    /// Whether anyone new may go in now, if there is a place.
    pub fn admits(&self, now: Time) -> bool {
        self.admit_per_second > 0 && self.opens_at.is_none_or(|opens_at| opens_at <= now)
    }
}
