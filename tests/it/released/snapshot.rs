//! Saving a world's Postgres, Redis and NATS as text files, and loading them into another world.

use std::path::Path;

use chrono::{DateTime, TimeDelta, Utc};
use doorbuster::local::Postgres;

use crate::harness::*;

/// Gives every key as its name, the milliseconds that it has left, and its `DUMP`.
const DUMP_KEYS: &str = "
    local function hex(bytes) return (bytes:gsub('.', function(byte) return ('%02x'):format(byte:byte()) end)) end
    local keys = {}
    for i, key in ipairs(redis.call('KEYS', '*')) do
        keys[i] = { name = hex(key), ttl = math.max(0, redis.call('PTTL', key)), dump = hex(redis.call('DUMP', key)) }
    end
    return cjson.encode(keys)";
const RESTORE_KEYS: &str = "
    local function bytes(hex) return (hex:gsub('..', function(pair) return string.char(tonumber(pair, 16)) end)) end
    for _, key in ipairs(cjson.decode(ARGV[1])) do redis.call('RESTORE', bytes(key.name), key.ttl, bytes(key.dump)) end
    return 1";
/// An item's state names the server process that it was built in, and is trusted by that one only.
const ADOPT_ITEMS: &str = "
    local run_id = redis.call('INFO', 'server'):match('run_id:(%x+)')
    for _, state in ipairs(redis.call('KEYS', '*:state')) do redis.call('HSET', state, 'server', run_id) end
    return 1";

#[derive(Clone, Copy, PartialEq)]
pub enum RedisServer {
    /// As in a rolling upgrade: today's scripts work on the old keys as they are.
    KeptRunning,
    /// Every item is rebuilt from Postgres and its journal.
    Restarted,
}

pub fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

pub fn write_json(path: &Path, value: &Value) {
    std::fs::write(path, format!("{value:#}\n")).unwrap();
}

/// No gateway or worker may be running.
pub async fn save(world: &World, recording: &Path) {
    let postgres = Postgres::at(&world.dir.path().join("postgres")).unwrap();
    let mut pg_dump = postgres.command("pg_dump");
    pg_dump.args(["--no-owner", "--rows-per-insert=1000", &world.servers.postgres.url]);
    let dump = Ran::of(pg_dump).await;
    assert!(dump.ok, "{}", dump.err);
    // A line that starts with a backslash is a command for psql.
    let statements = dump.out.lines().filter(|line| !line.is_empty() && !line.starts_with(['\\', '-']));
    std::fs::write(recording.join("postgres.sql"), statements.map(|line| format!("{line}\n")).collect::<String>())
        .unwrap();

    let keys = world.redis(&["EVAL", DUMP_KEYS, "0"]).await.into_string().unwrap();
    write_json(&recording.join("redis.json"), &serde_json::from_str(&keys).unwrap());
}

/// Loads what was saved at `saved_at`. Postgres's times move forward as if that had been just now, since otherwise
/// every hold and turn would long be over. Returns how far they moved.
pub async fn load(world: &World, recording: &Path, saved_at: DateTime<Utc>, redis: RedisServer) -> TimeDelta {
    world.execute(&std::fs::read_to_string(recording.join("postgres.sql")).unwrap()).await;
    let seconds = (Utc::now() - saved_at).num_seconds();
    // The replica role turns off the trigger that keeps the ledger from changing.
    let move_times = format!(
        "SET session_replication_role = replica;
         DO $$ DECLARE c record; BEGIN
             FOR c IN SELECT table_name, column_name FROM information_schema.columns
                      WHERE table_schema = 'public' AND data_type = 'timestamp with time zone' ORDER BY column_name LOOP
                 EXECUTE format('UPDATE %I SET %2$I = %2$I + interval ''{seconds} seconds''', c.table_name, c.column_name);
             END LOOP;
         END $$"
    );
    world.execute(&move_times).await;

    world.redis(&["EVAL", RESTORE_KEYS, "0", &read_json(&recording.join("redis.json")).to_string()]).await;
    if redis == RedisServer::KeptRunning {
        world.redis(&["EVAL", ADOPT_ITEMS, "0"]).await;
    }

    if recording.join("nats.json").exists() {
        load_stream(world, &read_json(&recording.join("nats.json"))).await;
    }
    TimeDelta::seconds(seconds)
}

/// The first two releases queued payments in a JetStream stream. The orders that its messages name must still be paid.
async fn load_stream(world: &World, queue: &Value) {
    assert!(queue["messages"].as_array().unwrap().len() >= 3);
    let nats = world.nats().await;
    let config: async_nats::jetstream::stream::Config = serde_json::from_value(queue["stream"].clone()).unwrap();
    let stream = nats.create_stream(config).await.unwrap();
    for consumer in queue["consumers"].as_array().unwrap() {
        let config: async_nats::jetstream::consumer::Config = serde_json::from_value(consumer.clone()).unwrap();
        stream.create_consumer(config).await.unwrap();
    }
    for message in queue["messages"].as_array().unwrap() {
        let (subject, body) = (text(&message["subject"]).to_owned(), text(&message["body"]).to_owned());
        nats.publish(subject, body.into()).await.unwrap().await.unwrap();
    }
}
