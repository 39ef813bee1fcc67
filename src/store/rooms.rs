//! Rooms, and which line each of them has.

use sqlx::types::Json;
use uuid::Uuid;

use super::line::LockedLine;
use super::{Store, Tx};
use crate::domain::ids::ItemId;
use crate::domain::line::draw::new_seed;
use crate::domain::room::{MAX_ROOMS, RoomFields, RoomTerms};
use crate::domain::{Invalid, Time};
use crate::support::fault::{Fault, Result};

const DELETED_AT_ONCE: i64 = 10_000;

#[derive(Debug, thiserror::Error)]
pub enum RoomError {
    #[error("there is no such room")]
    NotFound,
    #[error("there is a room with this id already")]
    Exists,
    #[error("the room has changed since that ETag was given")]
    Changed,
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl From<sqlx::Error> for RoomError {
    fn from(error: sqlx::Error) -> Self {
        Self::Fault(error.into())
    }
}

#[derive(Debug, Clone, PartialEq, sqlx::FromRow)]
pub struct StoredRoom {
    pub id: String,
    #[sqlx(json)]
    pub terms: RoomTerms,
    pub salt: Uuid,
    pub revision: i64,
    pub line: ItemId,
    /// The line of its last `opens_at`.
    pub draw_line: ItemId,
    /// Whether anyone has joined `line`.
    pub has_entrants: bool,
}

impl StoredRoom {
    pub fn etag(&self) -> String {
        format!("\"{}.{}\"", self.draw_line.0.unsigned_abs(), self.revision)
    }
}

async fn all(postgres: impl sqlx::PgExecutor<'_>) -> Result<Vec<StoredRoom>> {
    let rooms = sqlx::query_as(
        "SELECT id, terms, salt, revision, line, draw_line, (SELECT entrants > 0 FROM lines WHERE item_id = line) AS has_entrants
         FROM rooms ORDER BY id",
    );
    Ok(rooms.fetch_all(postgres).await?)
}

/// Changes to rooms run one at a time, since each is checked against all others.
async fn lock_all(tx: &mut Tx) -> Result<Vec<StoredRoom>> {
    sqlx::query("LOCK TABLE rooms IN SHARE ROW EXCLUSIVE MODE").execute(&mut **tx).await?;
    all(&mut **tx).await
}

fn check_overlap(id: &str, terms: &RoomTerms, rooms: &[StoredRoom]) -> Result<(), Invalid> {
    let overlap = |other: &StoredRoom| {
        let address = terms.scope.overlap(&other.terms.scope).filter(|_| other.id != id)?;
        let reason = format!(
            "overlaps the room {} at {address}; change one, or add that to the wider one's except_paths",
            other.id
        );
        Some(Invalid::new("paths", reason))
    };
    rooms.iter().find_map(overlap).map_or(Ok(()), Err)
}

async fn new_line(tx: &mut Tx, room: &str, starts_at: Option<Time>) -> Result<ItemId> {
    let insert = sqlx::query_scalar(
        "WITH new AS (INSERT INTO room_lines (room_id, seed, starts_at) VALUES ($1, $2, coalesce($3, now())) RETURNING item_id)
         INSERT INTO lines (item_id) SELECT item_id FROM new RETURNING item_id",
    );
    Ok(insert.bind(room).bind(new_seed(false)).bind(starts_at).fetch_one(&mut **tx).await?)
}

impl Store {
    pub async fn rooms(&self) -> Result<Vec<StoredRoom>> {
        all(&self.pool).await
    }

    pub async fn create_room(&self, id: &str, terms: &RoomTerms) -> Result<(), RoomError> {
        let mut tx = self.begin().await?;
        let rooms = lock_all(&mut tx).await?;
        if rooms.iter().any(|room| room.id == id) {
            return Err(RoomError::Exists);
        }
        if rooms.len() >= MAX_ROOMS {
            return Err(
                Invalid::new("id", format!("there are {MAX_ROOMS} rooms, which is the most; delete one")).into()
            );
        }
        check_overlap(id, terms, &rooms)?;
        let line = new_line(&mut tx, id, terms.opens_at).await?;
        let insert = sqlx::query("INSERT INTO rooms (id, terms, line, draw_line) VALUES ($1, $2, $3, $3)");
        insert.bind(id).bind(Json(terms)).bind(line).execute(&mut *tx).await?;
        Ok(tx.commit().await?)
    }

    /// An opening that has been drawn cannot be put off, so a new one gets a new line, with a new seed.
    pub async fn edit_room(
        &self,
        id: &str,
        edit: RoomFields,
        is_as_seen: impl Fn(&StoredRoom) -> bool,
    ) -> Result<(), RoomError> {
        let mut tx = self.begin().await?;
        let rooms = lock_all(&mut tx).await?;
        let room = rooms.iter().find(|room| room.id == id).ok_or(RoomError::NotFound)?;
        if !is_as_seen(room) {
            return Err(RoomError::Changed);
        }
        let terms = edit.applied_to(room.terms.clone())?;
        check_overlap(id, &terms, &rooms)?;

        let LockedLine { mut tx, snapshot } = LockedLine::within(tx, room.line).await?;
        let mut opening = None;
        if terms.opens_at != room.terms.opens_at && snapshot.drawn.is_none() {
            let reschedule = sqlx::query("UPDATE room_lines SET starts_at = coalesce($2, now()) WHERE item_id = $1");
            reschedule.bind(room.line).bind(terms.opens_at).execute(&mut *tx).await?;
        } else if terms.opens_at != room.terms.opens_at && terms.opens_at > Some(snapshot.now) {
            opening = Some(new_line(&mut tx, id, terms.opens_at).await?);
        }
        let update = sqlx::query(
            "UPDATE rooms SET (terms, revision, line, draw_line) = ($2, revision + 1, coalesce($3, line), coalesce($3, draw_line)) WHERE id = $1",
        );
        update.bind(id).bind(Json(terms)).bind(opening).execute(&mut *tx).await?;
        Ok(tx.commit().await?)
    }

    pub async fn delete_room(&self, id: &str) -> Result<(), RoomError> {
        let deleted = sqlx::query("DELETE FROM rooms WHERE id = $1").bind(id).execute(&self.pool).await?;
        if deleted.rows_affected() > 0 { Ok(()) } else { Err(RoomError::NotFound) }
    }

    /// Gives the room an empty line, unless it has another than `old` by now.
    pub async fn renew_room_line(&self, id: &str, old: ItemId) -> Result<()> {
        let mut tx = self.begin().await?;
        if lock_all(&mut tx).await?.iter().any(|room| room.line == old) {
            let line = new_line(&mut tx, id, None).await?;
            sqlx::query("UPDATE rooms SET line = $2 WHERE id = $1").bind(id).bind(line).execute(&mut *tx).await?;
        }
        Ok(tx.commit().await?)
    }

    /// Deletes some of what is left of lines that no room uses. A line whose draw is published keeps its own row. Returns whether
    /// there may be more.
    pub async fn delete_old_room_lines(&self) -> Result<bool> {
        let delete = sqlx::query_scalar(
            "WITH old AS (
                SELECT item_id FROM room_lines l WHERE item_id NOT IN (SELECT line FROM rooms)
                    AND (item_id NOT IN (SELECT draw_line FROM rooms) OR EXISTS (SELECT FROM line_entries WHERE item_id = l.item_id))
                LIMIT 1 FOR UPDATE SKIP LOCKED
             ), entries AS (
                DELETE FROM line_entries WHERE item_id = (SELECT item_id FROM old)
                    AND ticket < (SELECT min(ticket) FROM line_entries WHERE item_id = (SELECT item_id FROM old)) + $1 RETURNING ticket
             ), turns AS (
                DELETE FROM line_turns WHERE item_id = (SELECT item_id FROM old) AND ticket <= (SELECT max(ticket) FROM entries)
             ), emptied AS (
                DELETE FROM room_lines WHERE item_id = (SELECT item_id FROM old) AND NOT EXISTS (SELECT FROM entries) RETURNING item_id
             ), gone AS (
                DELETE FROM lines WHERE item_id = (SELECT item_id FROM emptied)
             )
             SELECT EXISTS (SELECT FROM old)",
        );
        Ok(delete.bind(DELETED_AT_ONCE).fetch_one(&self.pool).await?)
    }
}
