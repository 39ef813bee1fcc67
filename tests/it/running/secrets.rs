//! Changing the token secret in a sale, and secrets in files.

use std::cell::{Cell, RefCell};

use crate::harness::*;
use crate::line::LINE;

const NEW: &str = "the-new-secret-the-new-secret-the-new";

async fn token_under(world: &World, secret: &str, buyer: &str) -> String {
    world.run(&["token", "--sub", buyer], &[("JWT_SECRET", secret)]).await.out.trim().to_owned()
}

#[tokio::test]
async fn a_rolling_change_of_the_token_secret_fails_no_request_and_loses_no_place() {
    let world = World::new().await;
    let gateways = RefCell::new([world.gateway(&[]).await, world.gateway(&[]).await]);
    let apis = || gateways.borrow().each_ref().map(|gateway| gateway.api.clone());
    apis()[0].create_sale(1, 1, json!({ "starts_at": from_now(3_600.0), "line": {} })).await;
    let ticket = apis()[0].user("ann").post(LINE, json!({})).await.expect(200)["ticket"].clone();

    // Each gateway must take whatever any gateway signs, at every moment.
    let (is_done, rounds, shops_token) = (Cell::new(false), Cell::new(0), RefCell::new(token("ann")));
    let poll = async {
        while !is_done.get() {
            let (apis, shops_token) = (apis(), shops_token.borrow().clone());
            for signer in &apis {
                let signed = signer.bearer(&shops_token).post("/auth/exchange", json!({})).await.expect(200);
                for checker in &apis {
                    let place = checker.bearer(text(&signed["access_token"])).get(LINE).await.expect(200);
                    assert_eq!(place["ticket"], ticket);
                }
            }
            rounds.set(rounds.get() + 1);
        }
    };
    let roll = async |settings: Settings<'_>| {
        for at in 0..2 {
            let new = world.gateway(settings).await;
            let (_draining, then) = (std::mem::replace(&mut gateways.borrow_mut()[at], new), rounds.get());
            until("it has been asked", async || rounds.get() > then + 1).await;
        }
    };
    let change = async {
        roll(&[("JWT_OTHER_SECRETS", NEW)]).await;
        roll(&[("JWT_SECRET", NEW), ("JWT_OTHER_SECRETS", &format!(" {JWT_SECRET}, "))]).await;
        let under_new = token_under(&world, NEW, "ann").await;
        shops_token.replace(under_new);
        roll(&[("JWT_SECRET", NEW), ("JWT_OTHER_SECRETS", "")]).await;
        is_done.set(true);
    };
    tokio::join!(poll, change);
    apis()[0].user("ann").get(LINE).await.refused(401, "unauthorized");
}

#[tokio::test]
async fn each_secret_can_be_in_a_file_and_a_bad_one_is_named_and_not_shown() {
    let mut world = World::with_own_servers().await;
    let write = |name: &str, text: &str| {
        let path = world.dir.path().join(name);
        std::fs::write(&path, text).unwrap();
        path.to_str().unwrap().to_owned()
    };
    let (empty, two_lines, others) = (
        write("empty", "\n"),
        write("two", "hunter2\nhunter3\n"),
        write("others", &format!("{NEW}\r\n\r\n{NEW}2\r\n")),
    );
    let too_long = write("long", &"hunter2".repeat(3_000));
    let in_files =
        ["DATABASE_URL", "REDIS_URL", "NATS_URL", "JWT_SECRET", "STRIPE_SECRET_KEY", "STRIPE_WEBHOOK_SECRET"]
            .map(|name| (name, write(name, &format!("\u{feff}{}\n", world.env[name]))));
    let env_file = write("env", &format!("JWT_OTHER_SECRETS_FILE={others}\nJWT_SECRET=the environment wins over this"));

    let refusals: [(Settings, &str); 8] = [
        (&[("TURNSTILE_SECRET_FILE", "/nowhere")], "TURNSTILE_SECRET_FILE: /nowhere: cannot be read: No such file"),
        (&[("TURNSTILE_SECRET_FILE", "/")], "is not a regular file"),
        (&[("TURNSTILE_SECRET_FILE", &empty)], "empty: is empty"),
        (&[("TURNSTILE_SECRET_FILE", &two_lines)], "has 2 lines"),
        (&[("TURNSTILE_SECRET_FILE", &too_long)], "has over 16384 bytes"),
        (&[("JWT_SECRET_FILE", &others)], "both JWT_SECRET and JWT_SECRET_FILE are set"),
        (&[("JWT_OTHER_SECRETS", &format!("{NEW},hunter2"))], "JWT_OTHER_SECRETS: secret 2 must be at least 32"),
        (&[("JWT_OTHER_SECRETS", &[NEW; 5].join(","))], "at most 4"),
    ];
    for (settings, words) in refusals {
        let (serve, doctor) = (world.run(&["serve"], settings).await, world.run(&["doctor"], settings).await);
        serve.fails_saying(words);
        assert!(
            !doctor.ok && doctor.out.contains(words) && !format!("{serve:?}{doctor:?}").contains("hunter"),
            "{doctor:?}"
        );
    }
    world.run(&["sandbox"], &[("STRIPE_SECRET_KEY", "sk_live_hunter2")]).await.fails_saying("is a live key");
    assert_eq!(world.rows("pg_tables WHERE schemaname = 'public'").await, 0);
    let under_others = token_under(&world, &format!("{NEW}2"), "bob").await;

    for (name, path) in in_files {
        // As compose passes on a setting that has no value.
        world.env.extend([(name.to_owned(), String::new()), (format!("{name}_FILE"), path)]);
    }
    let gateway = world.gateway(&[("DOORBUSTER_ENV_FILE", &env_file)]).await;
    // It does not read the file of a setting that it does not have.
    let _worker = world.worker(&[("TURNSTILE_SECRET_FILE", "/nowhere")]);
    gateway.create_sale(2, 1, json!({})).await;
    gateway.confirmed("ann").await;
    gateway.bearer(&under_others).buy().await.expect(201);
    assert!(world.run(&["doctor"], &[]).await.ok);
    assert!(!world.run(&["serve", "--help"], &[]).await.out.contains(JWT_SECRET));
}
