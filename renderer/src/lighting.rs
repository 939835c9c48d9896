//! The numbers that decide how surfaces are sampled and lit. The CPU reads them from here, and the
//! shaders' declarations are made from the same list.

macro_rules! shared_constants {
    ($($(#[$doc:meta])* $name:ident = $value:expr;)*) => {
        $($(#[$doc])* pub(crate) const $name: f32 = $value;)*

        /// The same constants in WGSL.
        pub(crate) fn wgsl() -> String {
            [$(format!("const {}: f32 = {:?};\n", stringify!($name), $name)),*].concat()
        }
    };
}

shared_constants! {
    /// How far from a hit the voxels for its smooth normal lie, in nodes.
    TAP_RADIUS = 2.6;
    /// The weight of the face that was hit in a smooth normal, which decides where the taps cancel.
    FACE_WEIGHT = 0.1;
    /// How far off a voxel's face shadow rays start, in voxels.
    FACE_LIFT = 0.02;
    /// How much further off a smooth surface they start, in nodes, to clear the steps of its voxels.
    LIFT = 1.1;
    /// A ray that is back in a translucent label within this many nodes has grazed one surface.
    GRAZE = 4.0;
    /// The share of the ambient light that every surface gets.
    AMBIENT_BASE = 0.5;
    /// The further share for a surface that faces up.
    AMBIENT_FROM_ABOVE = 0.22;
    /// The further share for a surface that faces the camera.
    AMBIENT_FROM_CAMERA = 0.5;
    /// The brightest highlight, as a share of the key light.
    HIGHLIGHT = 0.26;
    /// The cosine below which a translucent film gets no more opaque.
    FLATTEST_FILM = 0.2;
    /// A path ends once less than this shows through its layers.
    LEAST_VISIBLE = 1.0 / 256.0;
    /// The share of light that the nearest blocker takes. None is black: light bounces.
    DEEPEST_SHADOW = 0.9;
    /// The length of the normal in an occlusion ray's direction. Above 1, the sum is never zero.
    NORMAL_WEIGHT = 1.001;
    /// The difference in depth, in pixels, at which neighbours stop sharing their shadows.
    DEPTH_EDGE = 14.0;
    /// How far a ray moves across its pixel with each sample. Any run of them covers it evenly.
    JITTER_STEP_X = 0.754_877_7;
    /// The same, downward.
    JITTER_STEP_Y = 0.569_840_3;
    /// How far the heights of the taps move with each sample.
    HEIGHT_STEP = 0.414_213_57;
    /// The turn from one tap to the next, and from one sample to the next.
    GOLDEN_TURN = 0.618_034;
}
