//! A whole .hlod file: its header, every page and every part, and an export.
#![no_main]

use std::sync::Arc;

use catwalk_format::Model;
use catwalk_fuzz::{Checker, use_page};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(model) = Model::from_source("fuzzed", Arc::new(data.to_vec())) else { return };
    let _ = model.walk(|_, _, page| Ok(page.inspect(use_page).map(|page| page.children).unwrap_or_default()));
    model.parts().take(2_000).for_each(drop);
    let _ = model.part(0);
    for most_triangles in [None, Some(50)] {
        let _ = model.extract(most_triangles, &mut Checker::default());
    }
});
