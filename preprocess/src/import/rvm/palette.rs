//! What RVM colour numbers mean: AVEVA's standard colours, unless the file defines its own.

use catwalk_format::Colour;
use rustc_hash::FxHashMap;

/// No palette comes near this, and it keeps a damaged file from filling the memory.
const MAX_DEFINITIONS: usize = 1 << 16;

/// The standard colours and the numbers that stand for each. Numbers 33 to 64 repeat 1 to 32.
const STANDARD: &[(u32, &[u32])] = &[
    (0x3c3c3c, &[1, 206]),      // black, lightened so that shading shows
    (0xcc0000, &[2, 214]),      // red
    (0xed9900, &[3, 222]),      // orange
    (0xcccc00, &[4, 226]),      // yellow
    (0x00cc00, &[5, 232]),      // green
    (0x00eded, &[6, 235]),      // cyan
    (0x0000cc, &[7, 238]),      // blue
    (0xdd00dd, &[8, 247]),      // magenta
    (0xcc2b2b, &[9, 252]),      // brown
    (0xffffff, &[10, 28, 207]), // white
    (0xfa8072, &[11, 221]),     // salmon
    (0xbfbfbf, &[12, 211]),     // light grey
    (0xa8a8a8, &[13, 210]),     // grey
    (0x8c668c, &[14, 218]),     // plum
    (0xf5f5f5, &[15, 208]),     // white smoke
    (0x8e236b, &[16, 225]),     // maroon
    (0x00ff7f, &[17, 231]),     // spring green
    (0xf5deb3, &[18, 249]),     // wheat
    (0xedc933, &[19, 227]),     // gold
    (0x4876ff, &[20, 239]),     // royal blue
    (0xeee8aa, &[21, 229]),     // light gold
    (0xee1289, &[22, 219]),     // deep pink
    (0x228b22, &[23, 233]),     // forest green
    (0xffa500, &[24, 223]),     // bright orange
    (0xeeeee0, &[25, 209]),     // ivory
    (0xee7621, &[26, 254]),     // chocolate
    (0x4682b4, &[27, 243]),     // steel blue
    (0x2f2f4f, &[29, 242]),     // midnight
    (0x000080, &[30, 240]),     // navy blue
    (0xcd919e, &[31, 220]),     // pink
    (0xcd5b45, &[32, 216]),     // coral red
    (0x528b8b, &[212]),         // dark grey
    (0x2f4f4f, &[213]),         // dark slate
    (0xff0000, &[215]),         // bright red
    (0xff6347, &[217]),         // tomato
    (0xff7f00, &[224]),         // orange red
    (0xeeeed1, &[228]),         // light yellow
    (0x9acd32, &[230]),         // yellow green
    (0x2f4f2f, &[234]),         // dark green
    (0x00c5cd, &[236]),         // turquoise
    (0x76eec6, &[237]),         // aquamarine
    (0xb0e0e6, &[241]),         // powder blue
    (0x330066, &[244]),         // indigo
    (0x660099, &[245]),         // mauve
    (0xee82ee, &[246]),         // violet
    (0xf5f5dc, &[248]),         // beige
    (0xdb9370, &[250]),         // tan
    (0xf4a460, &[251]),         // sandy brown
    (0x9f9f5f, &[253]),         // khaki
    (0x8b4513, &[255]),         // dark brown
];

#[derive(Default)]
pub(super) struct Palette {
    defined: FxHashMap<u32, Colour>,
}

impl Palette {
    pub fn define(&mut self, number: u32, colour: Colour) {
        if self.defined.len() < MAX_DEFINITIONS {
            self.defined.insert(number, colour);
        }
    }

    pub fn colour(&self, number: u32) -> Option<Colour> {
        self.defined.get(&number).copied().or_else(|| {
            let number = if (33..=64).contains(&number) { number - 32 } else { number };
            let [_, colour @ ..] = STANDARD.iter().find(|(_, numbers)| numbers.contains(&number))?.0.to_be_bytes();
            Some(colour)
        })
    }
}
