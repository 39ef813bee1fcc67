//! What the guard's heavy work costs the buyers beside it.

use std::time::{Duration, Instant};

use doorbuster::loadtest::Plan;

use crate::harness::*;
use crate::rig::{self, Verdicts};

pub async fn run(verdicts: &mut Verdicts) {
    let (world, importing) = rig::world().await;
    let (other, sale) = (world.gateway(&[]).await, rig::sale(&importing, 0).await);
    let steady = Plan { rate: Some(10_000), duration: Duration::from_secs(5), ..rig::flat_out(1_000_000) };
    sale.crowd(steady.clone()).unwrap().run().await.unwrap();

    let file: String =
        (0..1_000_000_u32).map(|n| format!("{}\t1\n", std::net::Ipv4Addr::from(0x0B00_0000 + n * 1_009))).collect();
    let before = [&importing, &other].map(|gateway| gateway.megabytes("VmRSS"));
    let import = async {
        tokio::time::sleep(Duration::from_secs(1)).await;
        importing.admin().send("POST", "/admin/blocklists/million", file).await.expect(200);
    };
    let report = tokio::join!(sale.crowd(steady.clone()).unwrap().run(), import).0.unwrap();
    verdicts.under("buyers' p99 in ms while a million addresses load", report.p99_ms, 100.0);
    verdicts.under("peak MB that they add to the importing gateway", importing.megabytes("VmHWM") - before[0], 100.0);
    verdicts.under("peak MB that they add to another gateway", other.megabytes("VmHWM") - before[1], 100.0);

    let mut slowest = Duration::ZERO;
    for host in 1..=10 {
        let (address, asked) = (format!("192.0.2.{host}"), Instant::now());
        importing.admin().post(&format!("/admin/block-ip/{address}"), json!({})).await.expect(200);
        until("the other gateway blocks", async || other.from(&address).get("/sales").await.status == 403).await;
        slowest = slowest.max(asked.elapsed());
    }
    verdicts.under("ms for a block to reach another gateway, at worst", slowest.as_secs_f64() * 1_000.0, 1_000.0);

    let added = world.run(&["users", "add", "ann", "--json"], &[]).await.json();
    let mut times = [Vec::new(), Vec::new()];
    for round in 0..30 {
        let (name, asked) = ([text(&added["username"]), "nobody"][round % 2], Instant::now());
        other
            .from(&format!("198.51.100.{round}"))
            .post("/auth/login", json!({ "username": name, "password": "guess" }))
            .await
            .expect(401);
        times[round % 2].push(asked.elapsed().as_secs_f64());
    }
    let [wrong, unknown] = times.map(rig::median);
    verdicts.at_least("an unknown user's login time ÷ a wrong password's", unknown / wrong, 0.8);

    let flooded = rig::sale(&other, 0).await.crowd(Plan { stuffers: 200, ..steady }).unwrap().run().await.unwrap();
    verdicts.under("buyers' p99 in ms during a flood of logins from 200 addresses", flooded.p99_ms, 100.0);
}
