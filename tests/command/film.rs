//! Films, with a stand-in for FFmpeg.
#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;

use crate::common::boxes::Boxes;
use crate::common::{Folder, stderr};

fn render(script: Option<&str>) -> (Folder, String) {
    let folder = Folder::new();
    Boxes::room().build(&folder.path("m.hlod"));
    let key = |time: u32| format!(r#"{{"time": {time}, "eye": [{time}, 2, 8], "target": [0, 1, 0]}}"#);
    folder.write("p.json", format!(r#"{{"fps": 4, "keys": [{}, {}]}}"#, key(0), key(1)));
    std::fs::create_dir(folder.path("bin")).unwrap();
    if let Some(script) = script {
        folder.write("bin/ffmpeg", format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(folder.path("bin/ffmpeg"), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let mut command = folder.command("render m.hlod --path p.json --size 30x20 -o a:b.mp4");
    let output = command.env("PATH", folder.path("bin")).output().unwrap();
    assert_eq!(output.status.success(), folder.path("a:b.mp4").exists());
    (folder, stderr(&output))
}

#[test]
fn every_frame_is_piped_to_ffmpeg_and_a_failure_leaves_nothing() {
    let (folder, _) = render(Some("for last; do :; done; /bin/cat > \"$last\""));
    assert_eq!(folder.path("a:b.mp4").metadata().unwrap().len(), 5 * 30 * 20 * 4);
    for (script, words) in [(None, "apt install ffmpeg"), (Some("echo no such codec >&2; exit 1"), "no such codec")] {
        let (folder, message) = render(script);
        assert!(message.contains(words), "{message}");
        assert_eq!(folder.names(), ["bin", "m.hlod", "p.json"]);
    }
}
