//! The page decoder, beneath its compression. The input is a node's counts and levels, and then the raw page.
#![no_main]

use std::sync::LazyLock;

use catwalk_format::{Level, Node, Page};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    static ROOT: LazyLock<Node> =
        LazyLock::new(|| catwalk_fuzz::small_model(&tempfile::tempdir().unwrap().path().join("a.hlod")).header().root);
    let Some((&[a, b, c, d, e, f, children, level, coarse_level], raw)) = data.split_first_chunk() else { return };
    let mut node = *ROOT;
    [node.vertices, node.triangles, node.coarse_triangles] =
        [[a, b], [c, d], [e, f]].map(|it| u16::from_le_bytes(it).into());
    (node.children, node.level, node.coarse_level) = (children, Level(level), Level(coarse_level));
    if let Ok(page) = Page::decode(&node, &lz4_flex::block::compress_prepend_size(raw)) {
        catwalk_fuzz::use_page(&page);
    }
});
