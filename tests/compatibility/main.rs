//! Holds Catwalk to its releases: what worked with one must work with every later one.
//!
//! Each release has a folder, such as `v0_1`, with all that it promised:
//!
//! | In the folder | Pins | Checked by |
//! |---|---|---|
//! | `format.rs`, `preprocess.rs`, `engine.rs`, `datasets.rs` | Every public path, with its type | The compiler |
//! | `flags.txt` | Commands, flags, short forms and values | [`lists`] |
//! | `outputs.txt` | JSON fields with their types, and CSV columns | [`lists`] |
//! | `events.txt` | The viewer's events and their fields | [`lists`] |
//! | `files/` | Files that the release wrote | `stored_files.rs` in the folder |
//!
//! **Never change or remove anything in a released folder.** If a test here fails, mend the product: keep the old
//! name as an alias, or the old field beside the new one.
//!
//! To pin something new, put it in the folder of the next release (`v0_3`), in
//! a file of the same name and form that holds only the additions. Lists are found by their names. A folder with Rust
//! files needs a `mod` line below. A new version of a file format adds a small stored file and a test that opens it.

#[path = "../common/mod.rs"]
mod common;
mod lists;
#[macro_use]
mod macros;
mod v0_1;
mod v0_2;
mod v0_3;
