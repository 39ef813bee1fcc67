//! The published result of a draw: its turns, and who was passed over.

use super::{LINE, drawn_with, edit, until_state, while_polling};
use crate::harness::*;

async fn result_with(gateway: &Api, turns: usize) -> Value {
    let has_them = |result: &Value| result["turns"].as_array().is_some_and(|given| given.len() == turns);
    eventually("the turns are published", async || {
        Some(gateway.get("/sales/s/items/x/draw/result").await.body).filter(has_them)
    })
    .await
}

#[tokio::test]
async fn every_turn_and_every_reason_is_published_and_a_favour_shows() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    let terms = json!({ "starts_at": from_now(3_600.0), "line": { "admit_per_second": 0 } });
    gateway.create_sizes(&[("S", 1), ("M", 1)], json!({}), terms).await;
    assert_eq!(result_with(&gateway, 0).await["seed"], Value::Null);
    let line = drawn_with(&gateway, 7, |_| json!({ "variant": "S" })).await;
    let ticket = |rank: usize| json!(line[rank][1..].parse::<u32>().unwrap());
    gateway.user(&line[0]).delete(LINE).await.expect(200);
    gateway.user(&line[5]).post(LINE, json!({ "variant": "M" })).await.expect(200);
    // The third has polled once, and leaves.
    let present = [line[1].clone(), line[3].clone(), line[4].clone(), line[5].clone()];
    let script = async {
        edit(&gateway, json!({ "line": { "admit_per_second": 100 } })).await;
        until_state(&gateway, &line[5], "admitted").await;
        let order = gateway.user(&line[1]).buy_size("S").await.expect(201);
        until_state(&gateway, &line[1], "ordered").await;
        // As if the others had gone on polling for longer than a poll counts. The first report may still have old polls.
        let forget_polls = "for _, key in ipairs(redis.call('KEYS', '*:seen-[0-9]')) do redis.call('DEL', key) end";
        for _ in 0..2 {
            world.redis(&["EVAL", forget_polls, "0"]).await;
            until("polls are reported", async || world.redis_key(":seen-[0-9]").await.is_some()).await;
        }
        world.redis(&["DECRBY", &world.redis_key(":seen-since").await.unwrap(), "60000"]).await;
        gateway.cancel(&order).await.expect(200);
        until_state(&gateway, &line[3], "admitted").await;
    };
    while_polling(&gateway, &present, script).await;

    let result = result_with(&gateway, 3).await;
    let turns = result["turns"]
        .as_array()
        .unwrap()
        .iter()
        .map(|turn| json!([turn["ticket"], turn["variant"], turn["outcome"]]));
    assert_eq!(
        Value::from_iter(turns),
        json!([[ticket(1), "S", "ordered"], [ticket(5), "M", null], [ticket(3), "S", null]])
    );
    let passed_over = json!([
        { "reason": "variant_taken", "variant": "S", "tickets": [ticket(3), ticket(4)] },
        { "reason": "absent", "variant": "S", "tickets": [ticket(2)] },
        { "reason": "withdrew", "variant": "S", "tickets": [ticket(0)] },
    ]);
    assert_eq!(result["passed_over"], passed_over);
    assert!(
        !result.to_string().contains("buyer")
            && line.iter().all(|buyer| !result.to_string().contains(&format!("\"{buyer}\"")))
    );
    let verdict = world.verify_draw(&result, &["--ticket", &line[3][1..]]).await.json();
    assert_eq!(
        [&verdict["rank"], &verdict["turn"], &verdict["passed_over"]],
        [&json!(4), &json!(3), &json!("variant_taken")]
    );

    for (pointer, value, complaint) in [
        ("/turns/2/ticket", ticket(4), "passed over for no reason"),
        ("/turns/2/ticket", ticket(1), "second turn"),
        ("/passed_over/1/reason", json!("variant_taken"), "passed over for no reason"),
        ("/auto_order", json!(true), "passed over for no reason"),
    ] {
        let mut forged = result.clone();
        *forged.pointer_mut(pointer).unwrap() = value;
        world.verify_draw(&forged, &[]).await.fails_saying(complaint);
    }

    // The shop gives a friend a turn by hand. Left out of the log, the turns are not published at all.
    let friend = ticket(6);
    world
        .execute(&format!(
            "INSERT INTO line_turns VALUES (1, {friend}, '{}', now(), 'ordered', 99); UPDATE lines SET revision = 99",
            line[6]
        ))
        .await;
    let unlogged = eventually("the turns are withheld", async || {
        Some(gateway.get("/sales/s/items/x/draw/result").await.body).filter(|result| result["turns"].is_null())
    });
    assert!(world.verify_draw(&unlogged.await, &[]).await.err.contains("only the ranks were checked"));
    let logged = format!(
        "INSERT INTO turn_log SELECT 1, 100, now(), '{{{friend}}}', '{{1}}', absent FROM turn_log LIMIT 1; UPDATE lines SET revision = 100"
    );
    world.execute(&logged).await;
    world
        .verify_draw(&result_with(&gateway, 4).await, &[])
        .await
        .fails_saying(&format!("ticket {} was passed over", ticket(4)));
}

#[tokio::test]
async fn a_draw_that_the_first_release_published_still_verifies() {
    let told: Value = serde_json::from_str(include_str!("../../released/ade0313/told.json")).unwrap();
    let answers = told["answers"].as_array().unwrap();
    let draw = answers.iter().find(|told| text(&told["path"]).ends_with("/draw")).unwrap();
    let (world, mut checked) = (World::new().await, 0);
    for place in answers.iter().filter(|told| text(&told["path"]).ends_with("/line")).map(|told| &told["answer"]) {
        let verdict = world.verify_draw(&draw["answer"], &["--ticket", &place["ticket"].to_string()]).await.json();
        assert_eq!(verdict["position"], place["position"]);
        checked += 1;
    }
    assert!(checked > 1);
}
