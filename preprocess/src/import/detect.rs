//! Finds a file's format from its content, and from its extension only where the content does not tell.

use memchr::memmem;

use super::error::ReadResult;
use super::format::{Format, gzip, utf16};
use super::source::Source;
use super::{off, part21, stl, text};

/// Enough to see past a licence at the top of a text file.
const HEAD_BYTES: usize = 16 << 10;
/// The header, count and first triangle of a binary STL. They nearly always hold a zero byte, and text does not.
const FIRST_STL_TRIANGLE_END: usize = 134;
/// Marks of other formats are sought only this far in, so that a mention of one later in a file does not count.
const FIRST_LINE_BYTES: usize = 120;

/// Binary formats by their first bytes.
const SIGNATURES: &[(&[u8], Format)] = &[
    (b"glTF", Format::Gltf),
    (b"b3dm", Format::Gltf),
    (b"\0\0\0H\0\0\0E\0\0\0A\0\0\0D", Format::Rvm),
    (&catwalk_format::slod::SIGNATURE, Format::Slod),
    (b"PK\x03\x04", Format::Zip),
    (b"PK\x05\x06", Format::Zip),
];

/// Formats that are not read. Each row has the extensions, the byte strings that identify the format near the start
/// of a file, and the advice to give.
const UNSUPPORTED: &[(&str, &[&[u8]], &str)] = &[
    ("ifcxml", &[], "is IFC in XML form; export it as an ordinary .ifc file"),
    ("iges igs", &[], "is an IGES file, which holds exact surfaces and no triangles; export it as STEP"),
    (
        "fbx",
        &[b"Kaydara FBX Binary", b"; FBX "],
        "is an FBX file; convert it to GLB first, with Blender or with: assimp export model.fbx model.glb",
    ),
    (
        "jt",
        &[b" JT  ", b" JT DM "],
        "is a JT file; export it as glTF, OBJ or STL from the program that made it, or convert it with CAD Assistant",
    ),
    (
        "nwd nwc nwf",
        &[b"#LcUStream"],
        "is a Navisworks file (NWD, NWC or NWF); export it from Navisworks with a glTF plug-in, or as FBX and then \
         convert that to GLB with Blender",
    ),
    ("dwg dxf dgn rvt skp 3dm", &[], "is a CAD program's own file; export it from that program as GLB, OBJ or STL"),
    (
        "3ds 3mf blend dae usd usda usdc usdz vrml wrl x3d",
        &[b"<COLLADA", b"#VRML", b"PXR-USDC"],
        "is in a mesh format that Catwalk does not read; convert it to GLB first, for example with Blender or assimp",
    ),
    ("cmpt i3dm", &[], "is a composite or instanced tile of 3D Tiles 1.0; upgrade the tileset to 1.1"),
    ("e57 las laz pnts pts xyz", &[b"ASTM-E57"], "is a point cloud; Catwalk draws triangles, so mesh it first"),
    ("7z bz2 rar tar tgz xz zst", &[], "is an archive other than zip or gzip; unpack it and import the folder"),
    ("rev", &[], "is an RVM file in text form; export it from PDMS or E3D as binary"),
    ("hlod", &[], "is a built model, not a source file; open it with `catwalk view`"),
    (
        "",
        &[b"version https://git-lfs"],
        "is a Git LFS pointer that stands in for the real file; fetch that with `git lfs pull`",
    ),
];

pub(super) fn format(source: &Source) -> ReadResult<Format> {
    let head = source.blob.bytes(0, HEAD_BYTES)?;
    let extension = source.extension();
    let unsupported_extension =
        UNSUPPORTED.iter().find(|(extensions, ..)| extensions.split_whitespace().any(|known| known == extension));
    // A binary STL may start with anything at all, so first test whether the file's length matches its triangle count.
    let by_content = (stl::length_fits(&head, source.blob.len()).then_some(Format::BinaryStl))
        .or_else(|| SIGNATURES.iter().find(|(mark, _)| head.starts_with(mark)).map(|&(_, format)| format))
        .or_else(|| gzip(&head))
        .or_else(|| utf16(&head))
        .or_else(|| exchange_format(&head))
        .or_else(|| text_format(&head))
        .or_else(|| unsupported_content(&head));
    Ok(match (by_content, unsupported_extension) {
        // 3MF and USDZ are zip archives of things that are no use here.
        (None | Some(Format::Zip), Some(&(.., advice))) => Format::Unsupported(advice),
        (Some(format), _) => format,
        (None, None) => match extension.as_str() {
            _ if head.is_empty() => Format::Unknown,
            "gltf" | "glb" => Format::Gltf,
            "obj" if !head.contains(&0) => Format::Obj,
            "off" => Format::Off,
            "ply" => Format::Ply,
            "rvm" => Format::Rvm,
            "slod" => Format::Slod,
            "stl" if is_binary(&head) => Format::BinaryStl,
            "stl" => Format::TextStl,
            "zip" => Format::Zip,
            _ => Format::Unknown,
        },
    })
}

pub(super) fn unknown_format_message(source: &Source) -> &'static str {
    match source.blob.len() {
        0 => "is empty",
        _ => {
            "is in no format that Catwalk reads: RVM, IFC, STEP, glTF, GLB, 3D Tiles, OBJ, PLY, STL or OFF, plain or in gzip or zip"
        }
    }
}

fn is_binary(head: &[u8]) -> bool {
    // Some text files are padded with zeros at their end.
    head[..head.len().min(FIRST_STL_TRIANGLE_END)].contains(&0)
}

fn contains(head: &[u8], mark: &[u8]) -> bool {
    memmem::find(head, mark).is_some()
}

/// IFC is STEP's file format with a schema of its own, which the header names.
fn exchange_format(head: &[u8]) -> Option<Format> {
    let head = head.strip_prefix(text::BYTE_ORDER_MARK).unwrap_or(head).to_ascii_uppercase();
    let header = part21::values::without_trivia(&head).strip_prefix(part21::SIGNATURE)?;
    let mut schemas =
        memmem::find_iter(header, b"FILE_SCHEMA").filter_map(|at| header[at..].split(|&it| it == b'\'').nth(1));
    Some(if schemas.any(|name| name.trim_ascii_start().starts_with(b"IFC")) { Format::Ifc } else { Format::Step })
}

fn text_format(head: &[u8]) -> Option<Format> {
    let head = head.strip_prefix(text::BYTE_ORDER_MARK).unwrap_or(head).to_ascii_lowercase();
    let mut lines = head.split(|&byte| byte == b'\n' || byte == b'\r').filter_map(|line| {
        let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        words.next().filter(|word| word[0] != b'#').map(|first| (first, words))
    });
    let first = lines.clone().next()?.0;
    let gltf_keys: [&[u8]; 4] = [b"\"asset\"", b"\"accessors\"", b"\"bufferviews\"", b"\"meshes\""];
    let is_number = |word: &&[u8]| matches!(word[0], b'0'..=b'9' | b'-' | b'+' | b'.');
    if first == b"ply" {
        Some(Format::Ply)
    } else if is_binary(&head) {
        None
    } else if first.starts_with(b"solid") && (contains(&head, b"facet") || contains(&head, b"endsolid")) {
        Some(Format::TextStl)
    } else if off::split_keyword(first).is_some() {
        Some(Format::Off)
    } else if first.starts_with(b"cadc_attributes_file") || (first == b"new" && contains(&head, b":=")) {
        Some(Format::Attributes)
    } else if first[0] == b'{' {
        // A tileset has an "asset" too, and a tile may mention its error in its extras.
        let has_key = |keys: &[&[u8]]| keys.iter().any(|key| contains(&head, key));
        match contains(&head, b"\"geometricerror\"") && !has_key(&gltf_keys[1..]) && !has_key(&[b"\"nodes\""]) {
            true => Some(Format::Tileset),
            false => has_key(&gltf_keys).then_some(Format::Gltf),
        }
    } else {
        let starts_well = [&b"v"[..], b"vt", b"vn", b"o", b"g", b"s", b"f", b"mtllib", b"usemtl"].contains(&first);
        (starts_well && lines.any(|(first, rest)| first == b"v" && rest.filter(is_number).count() >= 3))
            .then_some(Format::Obj)
    }
}

fn unsupported_content(head: &[u8]) -> Option<Format> {
    let head = head.strip_prefix(text::BYTE_ORDER_MARK).unwrap_or(head);
    if head.starts_with(b"HEAD\n") || head.starts_with(b"HEAD\r") {
        return UNSUPPORTED
            .iter()
            .find(|unsupported| unsupported.0 == "rev")
            .map(|unsupported| Format::Unsupported(unsupported.2));
    }
    let searched = &head[..head.len().min(FIRST_LINE_BYTES)];
    let found = UNSUPPORTED.iter().find(|(_, marks, _)| marks.iter().any(|mark| contains(searched, mark)));
    found.map(|&(.., advice)| Format::Unsupported(advice))
}
