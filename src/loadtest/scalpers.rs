//! What ten scalpers with many accounts and a few cards win in a raffle, under each defence, and what sleepers win.

use std::fmt;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;
use serde_json::{Value, json};

use super::guests::make_guests;
use super::rehearsal::Rehearsal;
use crate::domain::identity::Role;
use crate::guard::Claims;
use crate::guard::tokens::Signer;
use crate::support::http_client;

const SCALPERS: u64 = 10;
const CARDS_EACH: u64 = 5;
/// A scalper has one account for each this many people: 500 among 10,000.
const PEOPLE_PER_ACCOUNT: u64 = 20;
/// The sandbox takes whatever follows this as the name of a card.
const NAMED_CARD: &str = "pm_card_visa_";
const TIMEOUT: Duration = Duration::from_secs(900);
const TRIAL_TIMEOUT: Duration = Duration::from_secs(20);
/// How long a scalper's computer makes guests.
const SOLVING: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Defence {
    None,
    OnePerCard,
    /// Each token names its phone, as one from `/auth/exchange` does under `JWT_BUYER_CLAIM=phone_number`.
    CountPhones,
}

pub struct Raffles {
    pub url: url::Url,
    pub signer: Signer,
    pub people: u64,
    pub units: u64,
    pub connections: u32,
}

#[derive(Debug, Serialize)]
pub struct Winnings {
    pub scalpers_entries: u64,
    pub scalpers_units: u64,
    /// Of the units that people won. Half of them never poll.
    pub sleepers_percent: f64,
    /// Three standard deviations of that in a fair draw.
    pub sampling_error_percent: f64,
}

#[derive(Debug, Serialize)]
pub struct GuestWinnings {
    pub seconds_of_solving: u64,
    pub with_neither: Winnings,
    pub with_one_per_card: Winnings,
}

#[derive(Debug, Serialize)]
pub struct RaffleResults {
    pub people: u64,
    pub units: u64,
    pub scalpers: u64,
    pub accounts_each: u64,
    pub cards_each: u64,
    pub with_neither: Winnings,
    pub with_one_per_card: Winnings,
    pub with_phones_counted: Winnings,
    /// What one scalper wins in a sale with `guests`, with this computer. `None` if the gateway made them none.
    pub as_guests: Option<GuestWinnings>,
    /// False in shadow mode, where the rule refuses nobody and is not judged.
    pub one_per_card_enforces: bool,
}

impl Raffles {
    fn accounts_each(&self) -> u64 {
        (self.people / PEOPLE_PER_ACCOUNT).max(CARDS_EACH)
    }

    /// `None` unless payments go to the sandbox, which alone has so many cards.
    pub async fn run(&self) -> Result<Option<RaffleResults>> {
        let (client, trial) =
            (http_client::client(TIMEOUT)?, Rehearsal::prepare(&self.url, self.signer.clone(), 1, 1).await?);
        let pays = self.pays_with_named_card(&client, &trial).await;
        trial.end().await?;
        if !pays? {
            return Ok(None);
        }
        let guard = trial.admin.get("/admin/guard").await?;
        let guests = make_guests(&client, &self.url, SOLVING).await?;
        let as_guests = match guests.is_empty() {
            true => None,
            false => Some(GuestWinnings {
                seconds_of_solving: SOLVING.as_secs(),
                with_neither: self.raffle(&client, Defence::None, &guests).await?,
                with_one_per_card: self.raffle(&client, Defence::OnePerCard, &guests).await?,
            }),
        };
        Ok(Some(RaffleResults {
            as_guests,
            people: self.people,
            units: self.units,
            scalpers: SCALPERS,
            accounts_each: self.accounts_each(),
            cards_each: CARDS_EACH,
            with_neither: self.raffle(&client, Defence::None, &[]).await?,
            with_one_per_card: self.raffle(&client, Defence::OnePerCard, &[]).await?,
            with_phones_counted: self.raffle(&client, Defence::CountPhones, &[]).await?,
            one_per_card_enforces: guard["shadow_mode"] == false && guard["rules"]["one_per_card"] == "enforce",
        }))
    }

    async fn pays_with_named_card(&self, client: &reqwest::Client, trial: &Rehearsal) -> Result<bool> {
        let card = json!({ "payment_method": format!("{NAMED_CARD}trial") });
        let (status, order) =
            self.send(client, trial, &self.token(trial, "trial"), ("POST", "buy"), card.to_string()).await?;
        let (path, began) = (format!("/admin/orders/{}", order["id"].as_str().unwrap_or_default()), Instant::now());
        while status < 300 && began.elapsed() < TRIAL_TIMEOUT {
            match trial.admin.get(&path).await?["status"].as_str() {
                Some("confirmed") => return Ok(true),
                Some("failed") => break,
                _ => tokio::time::sleep(Duration::from_millis(100)).await,
            }
        }
        Ok(false)
    }

    /// With the tokens of `guests`, one scalper enters those in place of all scalpers' accounts.
    async fn raffle(&self, client: &reqwest::Client, defence: Defence, guests: &[String]) -> Result<Winnings> {
        let starts_at = chrono::Utc::now() + chrono::TimeDelta::days(1);
        let line = json!({ "closes_at": starts_at, "admit_per_second": 1_000, "auto_order": true });
        let mut terms = json!({ "starts_at": starts_at, "line": line, "one_per_card": defence == Defence::OnePerCard });
        guests.first().into_iter().for_each(|_| terms["guests"] = true.into());
        let sale = Rehearsal::create(&self.url, self.signer.clone(), self.units, 1, terms).await?;
        self.enter_everyone(client, &sale, defence, guests).await?;
        let lines = sale.admin.get(&format!("/admin/sales/{}/lines", sale.sale)).await?;
        let entrants = lines["data"][0]["entrants"].as_u64().context("the line could not be read")?;

        sale.edit(&json!({ "starts_at": chrono::Utc::now() })).await?;
        tokio::select! {
            sold = self.until_paid(&sale) => sold?,
            polled = self.keep_polling(client, &sale) => polled?,
        }
        let orders = sale.admin.list(&format!("/admin/sales/{}/orders", sale.sale)).await?;
        sale.end().await?;
        let won_by = |group: &str| {
            let is_theirs = |order: &&Value| order["buyer"].as_str().is_some_and(|buyer| buyer.contains(group));
            orders.iter().filter(|order| order["status"] == "confirmed").filter(is_theirs).count() as u64
        };
        let (asleep, by_people) = (won_by("-asleep") as f64, (won_by("-asleep") + won_by("-awake")).max(1) as f64);
        Ok(Winnings {
            scalpers_entries: entrants.saturating_sub(self.people),
            scalpers_units: won_by("-scalper") + won_by("guest:"),
            sleepers_percent: asleep * 100.0 / by_people,
            sampling_error_percent: 150.0 * ((1.0 - by_people / self.people as f64) / by_people).sqrt(),
        })
    }

    async fn enter_everyone(
        &self,
        client: &reqwest::Client,
        sale: &Rehearsal,
        defence: Defence,
        guests: &[String],
    ) -> Result<()> {
        let person = |number: u64| {
            (
                self.token(sale, &format!("{}{number}", ["awake", "asleep"][number as usize % 2])),
                format!("person{number}"),
            )
        };
        let guest =
            |(token, number): (&String, u64)| (token.clone(), format!("guestcard{}_{number}", number % CARDS_EACH));
        let account = |number: u64| {
            let (scalper, account) = (number % SCALPERS, number / SCALPERS);
            let buyer = format!("scalper{scalper}-{}", if defence == Defence::CountPhones { 0 } else { account });
            (self.token(sale, &buyer), format!("scalper{scalper}card{}_{account}", account % CARDS_EACH))
        };
        let enter = async |(token, card): (String, String)| {
            let body = json!({ "payment_method": format!("{NAMED_CARD}{card}") });
            let (status, answer) = self.send(client, sale, &token, ("POST", "line"), body.to_string()).await?;
            // A scalper whose accounts count as one buyer meets the rate limit.
            ensure!(
                status == 200 || status == 429 && defence == Defence::CountPhones,
                "{card} could not enter: {answer}"
            );
            Ok(())
        };
        let accounts = if guests.is_empty() { SCALPERS * self.accounts_each() } else { 0 };
        let everyone =
            (0..accounts).map(account).chain(guests.iter().zip(0..).map(guest)).chain((0..self.people).map(person));
        stream::iter(everyone).map(enter).buffer_unordered(self.connections as usize).try_collect().await
    }

    /// Returns only with an error.
    async fn keep_polling(&self, client: &reqwest::Client, sale: &Rehearsal) -> Result<()> {
        loop {
            let poll = async |number| {
                self.send(client, sale, &self.token(sale, &format!("awake{number}")), ("GET", "line"), String::new())
                    .await
                    .map(drop)
            };
            let polls = stream::iter((0..self.people).step_by(2)).map(poll).buffer_unordered(self.connections as usize);
            polls.try_collect::<()>().await?;
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    async fn until_paid(&self, sale: &Rehearsal) -> Result<()> {
        let began = Instant::now();
        while sale.admin.get(&format!("/admin/sales/{}", sale.sale)).await?["totals"]["paid_units"] != self.units {
            ensure!(began.elapsed() < TIMEOUT, "the units were not all paid for in time");
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
        Ok(())
    }

    fn token(&self, Rehearsal { sale, .. }: &Rehearsal, buyer: &str) -> String {
        self.signer.sign(&Claims::new(format!("{sale}-{buyer}"), Role::User, TIMEOUT))
    }

    async fn send(
        &self,
        client: &reqwest::Client,
        Rehearsal { sale, .. }: &Rehearsal,
        token: &str,
        (method, route): (&str, &str),
        body: String,
    ) -> Result<(u16, Value)> {
        let url = format!("{}/sales/{sale}/items/item/{route}", self.url.as_str().trim_end_matches('/'));
        let request = client.request(method.parse()?, url).bearer_auth(token);
        let answer = http_client::call(request.body(body)).await.context("the gateway did not answer")?;
        Ok((answer.status().as_u16(), serde_json::from_slice(answer.body()).unwrap_or_default()))
    }
}

impl RaffleResults {
    pub fn judge(&self) -> Result<()> {
        let (by_card, by_phone) = (&self.with_one_per_card, &self.with_phones_counted);
        ensure!(
            !self.one_per_card_enforces || by_card.scalpers_units <= SCALPERS * CARDS_EACH,
            "scalpers won more units than they have cards"
        );
        ensure!(
            by_phone.scalpers_entries.max(by_phone.scalpers_units) <= SCALPERS,
            "scalpers count as more people than they are"
        );
        ensure!(
            by_phone.sleepers_percent >= 50.0 - by_phone.sampling_error_percent,
            "sleepers won less than their share"
        );
        Ok(())
    }
}

impl fmt::Display for RaffleResults {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { people, units, scalpers, accounts_each, cards_each, .. } = self;
        writeln!(f, "A raffle of {units} units among {people} people, half of them asleep, and {scalpers} scalpers")?;
        writeln!(f, "with {accounts_each} accounts and {cards_each} cards each:")?;
        write!(f, "                      Scalpers' entries   Their units   Sleepers' share of the rest")?;
        let by_card = if self.one_per_card_enforces { "one_per_card" } else { "one_per_card, off" };
        let rows = [
            ("neither", &self.with_neither),
            (by_card, &self.with_one_per_card),
            ("phones counted", &self.with_phones_counted),
        ];
        for (name, Winnings { scalpers_entries, scalpers_units, sleepers_percent, sampling_error_percent }) in rows {
            write!(
                f,
                "\n  {name:<20}{scalpers_entries:>17}{scalpers_units:>14}   {sleepers_percent:.1}% (fair is 50 ± {sampling_error_percent:.1})"
            )?;
        }
        let Some(GuestWinnings { seconds_of_solving: seconds, with_neither, with_one_per_card }) = &self.as_guests
        else {
            return Ok(());
        };
        let (guests, units, by_card_units) =
            (with_neither.scalpers_entries, with_neither.scalpers_units, with_one_per_card.scalpers_units);
        write!(
            f,
            "\n\nWith guests, one scalper made {guests} of them in {seconds} s on this computer. They won {units} units, and {by_card_units} with {by_card}."
        )
    }
}
