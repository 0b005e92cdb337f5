//! The name under which findings and comments are made.

use std::path::PathBuf;

use catwalk_format::remote::RemoteOptions;

use crate::cli::{output, platform};

fn file() -> Option<PathBuf> {
    Some(RemoteOptions::default().cache_dir?.join("author.txt"))
}

/// `CATWALK_AUTHOR`, or else the name that was last typed, or else that of the user's account.
pub fn read() -> String {
    let variable = |name| std::env::var(name).ok();
    let typed = || std::fs::read_to_string(file()?).ok();
    variable("CATWALK_AUTHOR")
        .or_else(typed)
        .or_else(|| variable("USER"))
        .or_else(|| variable("USERNAME"))
        .unwrap_or_default()
}

/// If that fails, the name is only asked for again.
pub fn remember(author: &str) {
    if let Some(file) = file().filter(|_| author != read()) {
        let _ = platform::create_private_folder(output::folder_of(&file)).and_then(|()| std::fs::write(&file, author));
    }
}
