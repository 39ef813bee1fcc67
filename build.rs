//! These folders are compiled in, but Cargo does not see a new file in one unless told to look.

fn main() {
    println!("cargo:rerun-if-changed=migrations");
    println!("cargo:rerun-if-changed=web");
}
