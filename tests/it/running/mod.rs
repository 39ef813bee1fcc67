//! Running an installation as a team does: its settings and secrets, its staff, and coming back from a backup.

mod one_machine;
mod restoring;
mod roles;
mod secrets;
mod staff;
