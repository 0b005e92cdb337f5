// The constants that the shaders and the rasteriser share. The build adds them to each WGSL module.

shared_constants! {
    /// Every device that has clip distances has this many.
    MAX_SECTIONS: u32 = 8;
    /// Every device can draw with this many samples a pixel, and read them in a shader.
    MULTISAMPLES: u32 = 4;
    /// The width and height of the overlay's atlas.
    ATLAS_SIDE: u32 = 1024;
    /// Marks an indirect draw that no query switches.
    NO_QUERY: u32 = u32::MAX;
    BACKGROUND: [f32; 4] = [0.16, 0.19, 0.24, 1.0];

    // Vertices and strands.

    VERTEX_WORDS: u32 = 5;
    STRAND_WORDS: u32 = 10;
    /// A vertex's finish is its opacity in hundredths, plus [`FINISH_SMOOTH`] if its triangles are smooth.
    FINISH_OPAQUE: u32 = 100;
    /// The finish of a flat, opaque surface that is drawn over what it is flush with. Each higher rank adds 1.
    FINISH_ON_TOP: u32 = 101;
    FINISH_SMOOTH: u32 = 128;
    /// A strand's half sides and covers are stored as logarithms: the code of 1, and the codes that double them.
    LENGTH_CODE_OF_ONE: f32 = 2048.0;
    LENGTH_CODES_PER_DOUBLING: f32 = 1024.0;
    COVER_CODE_OF_ONE: f32 = 160.0;
    COVER_CODES_PER_DOUBLING: f32 = 10.0;
    /// The flags in the fourth byte of a strand's colour. A sparse strand is drawn narrower when it is drawn solid.
    STRAND_ROUND: u32 = 1;
    STRAND_SPARSE: u32 = 2;

    // Light.

    /// Black and white both move towards grey, or light could not show their shape: black to this, and white down by
    /// the next.
    BLACK_LIFT: f32 = 0.06;
    WHITE_DROP: f32 = 0.17;
    /// The light that reaches every surface. It is strong because nothing casts a shadow, and rooms have no lamps.
    AMBIENT_LIGHT: f32 = 0.6;
    /// The lamp at the eye. Its cosine is divided by depth rather than distance, so at the picture's edge it passes 1.
    HEADLIGHT: f32 = 0.3;
    MAX_HEADLIGHT_COSINE: f32 = 1.2;
    /// All light together brings white just to the top of the range, so no colour changes its hue.
    MAX_LIGHT: f32 = 1.12;
    /// For each rank, a surface on top is lifted by the rasteriser's slack and this many steps, which is more than the
    /// lattice moves two faces apart. The lift is less where the surface is seen at a smaller cosine than the next.
    ON_TOP_STEPS: f32 = 1.75;
    MIN_ON_TOP_COSINE: f32 = 0.01;
    /// What one fragment adds to a pixel, in 255ths: red is full after 4, green after 12 and blue after 32.
    OVERDRAW_STEP: [f32; 3] = [64.0, 21.0, 8.0];

    // Strands.

    /// The mean cosine across a lit cylinder, and how far its normal turns from the middle to the edge, fitted with a
    /// line.
    ROUND_MEAN_COSINE: f32 = 0.785;
    ROUND_TURN: f32 = 0.9;
    /// The quad lies this share of the strand's least half side nearer than its axis, about where its surface is.
    STRAND_LEAD: f32 = 0.75;
    /// A widened quad is set back by this many times its margin, or it would show through a roof that lies just over it.
    /// A wide one, which is itself such a roof, is set back less.
    SETBACK_MARGINS: f32 = 2.0;
    /// Where a panel's contents cover this share of it, it is a surface.
    FULL_PANEL_COVER: f32 = 0.85;
    /// Below this sine, a strand is seen end on, and any direction will do for sideways.
    MIN_SIGHT_SINE: f32 = 1e-6;
    /// The square of the least share of a pixel's size that counts across a strand at the edge of a wide picture.
    MIN_SLANT_SQUARED: f32 = 1e-4;
    /// Keeps a divisor from being zero.
    TINY: f32 = 1e-20;
    /// The low-discrepancy sequence that chooses a faint strand's pixels in a picture of depth.
    DITHER_STEPS: [f32; 2] = [0.754_877_7, 0.569_840_3];

    // Glass, caps and ghosts.

    /// The weight of glass grows with the cube of its nearness, within a range whose sums fit a half float.
    GLASS_WEIGHTS: [f32; 2] = [1e-3, 3e2];
    /// A cap is darker than a lit floor of its colour, and its outline darker still, so that a plan reads at a glance.
    CAP_SHADE: f32 = 0.8;
    CUT_EDGE_SHADE: f32 = 0.45;
    /// The outline of a cut is moved this far towards the eye, so that the cap in its plane does not cover it.
    CUT_EDGE_LEAD_PIXELS: f32 = 2.0;
    /// A ghost is this colour where it faces the viewer, and this much of it where it is seen edge on.
    GHOST_COLOUR: [f32; 3] = [0.86, 0.9, 0.95];
    GHOST_GRAZING_SHADE: f32 = 0.4;
    /// The opacity of its faces, and what its outlines add. They carry its shape, so that the faces can stay faint.
    GHOST_OPACITY: f32 = 0.13;
    GHOST_EDGE_OPACITY: f32 = 0.17;

    // Edges and ambient shade.

    AMBIENT_PAIRS: u32 = 12;
    /// As a share of the picture's height.
    AMBIENT_REACH: f32 = 0.05;
    /// The nearest neighbours are this many pixels away, so that they never round to the pixel itself.
    AMBIENT_MIN_PIXELS: f32 = 1.5;
    /// A crease this shallow casts no shade, which hides the facets of curved surfaces.
    AMBIENT_BIAS: f32 = 0.06;
    /// An occluder's shade halves when it is this many reaches in front.
    AMBIENT_FALLOFF: f32 = 4.0;
    /// How dark full occlusion and an edge are. Open surfaces are brightened, so that the picture's mean stays the same.
    AMBIENT_STRENGTH: f32 = 0.75;
    EDGE_STRENGTH: f32 = 0.3;
    OPEN_BRIGHTNESS: f32 = 1.08;
    /// A step in depth begins to show as an edge at the first of these pixel widths, and is a full one at the second.
    EDGE_STEP_PIXELS: [f32; 2] = [2.0, 12.0];
    /// Each sample of a polished picture turns the spiral by this angle, and slides it by the golden ratio.
    SAMPLE_TURN: f32 = 1.1;
    GOLDEN_RATIO: f32 = 0.618_034;
    GOLDEN_ANGLE: f32 = 2.399_963_2;
}
