//! `sqlx::migrate!` embeds the folder, but Cargo does not see a new file in it unless told to look.

fn main() {
    println!("cargo:rerun-if-changed=migrations");
}
