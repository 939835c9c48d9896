//! What Rust and WGSL share. Each struct and constant is declared once, here, and its WGSL is
//! made from that declaration.

use bytemuck::{Pod, Zeroable};

macro_rules! shared_constants {
    ($($(#[$doc:meta])* $name:ident = $value:expr;)*) => {
        $($(#[$doc])* pub(crate) const $name: u32 = $value;)*

        fn constants() -> String {
            [$(format!("const {}: u32 = {}u;\n", stringify!($name), $name)),*].concat()
        }
    };
}

macro_rules! shared_structs {
    ($($(#[$doc:meta])* $name:ident of $word:literal { $($(#[$note:meta])* $field:ident,)* })*) => {
        $(
            $(#[$doc])*
            #[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
            #[repr(C)]
            pub(crate) struct $name { $($(#[$note])* pub $field: u32,)* }
        )*
        const STRUCTS: &str = concat!($(
            "struct ", stringify!($name), " {\n",
            $("    ", stringify!($field), ": ", $word, ",\n",)*
            "}\n",
        )*);
    };
}

shared_constants! {
    /// log2 of the texels in a row of a table.
    ROW_SHIFT = 10;
    /// log2 of the texels in a layer of a table.
    LAYER_SHIFT = 22;
    /// Palette positions take `1 << width` bytes, for a width below this.
    WIDTHS = 3;
    /// A block of class `c` has `1 << c` base elements. Each level and width is one class.
    CLASSES = 18;
    /// A base element is 2³ positions of one byte.
    ELEMENT_WORDS = 2;
    /// A dispatch of more workgroups than this comes in rows of this many.
    ROW_WORKGROUPS = 1024;
    /// Threads in a workgroup of the stages that go over bricks or jobs.
    THREADS = 64;
    /// Where the context decoder keeps its eight rANS states between dispatches, in words from the
    /// start of a job's scratch.
    CONTEXT_STATES = 0;
    /// Where it keeps the address of the stream's next byte.
    CONTEXT_CURSOR = CONTEXT_STATES + 8;
    /// Where it keeps the number of palette entries in use.
    CONTEXT_KNOWN = CONTEXT_CURSOR + 1;
    /// Where it keeps the end of the list that it is writing.
    CONTEXT_WRITING = CONTEXT_KNOWN + 1;
    /// Where it keeps the end of each plane of a list, for the even and then for the odd depths.
    PLANE_ENDS = (CONTEXT_WRITING + 1).next_multiple_of(4);
    /// Room for the diagonal planes of the longest list that is kept, whose nodes are 16 a side.
    MAX_PLANES = 3 * 16;
    /// The words at the start of a job's scratch that a decoder keeps its state in. The context
    /// decoder needs the most.
    STATE_WORDS = PLANE_ENDS + 2 * MAX_PLANES;
    /// The most bricks whose detail one update asks for.
    MAX_DETAIL_REQUESTS = 8192;
    /// In place of the address of detail that is not on the GPU.
    ABSENT = 0xffff_ffff;
    /// A fault: the driver cut a loop.
    FAULT_LOOP_CUT = 1;
    /// A fault: a stream contradicts itself.
    FAULT_DAMAGE = 2;
}

shared_structs! {
    /// What every stage of the cache knows of the volume.
    VolumeLayout of "u32" {
        shape_x,
        shape_y,
        shape_z,
        grid_x,
        grid_y,
        grid_z,
        /// log2 of a brick's side: the level of its root.
        levels,
        bricks,
        pool_elements,
        /// The size of the decoders' work area.
        work_words,
        /// The most bricks that one update decodes.
        max_jobs,
        /// The threads of a stage that strides through a list.
        stride,
        /// The page that streamed detail arrives in; `ABSENT` if detail is kept beside the rest.
        upload_page,
        /// 2, for `loops_were_cut`.
        two,
    }

    /// The choices of one update.
    Orders of "u32" {
        replace,
        rebuild,
    }

    /// Where a brick's compressed data lies.
    Stored of "u32" {
        palette,
        palette_len,
        page,
        /// A word address in the page. Detail follows it, unless that is streamed.
        coarse,
        coarse_bytes,
        detail_bytes,
    }

    /// What changes about a brick.
    Residency of "u32" {
        /// The first base element of its block.
        block,
        /// How many levels below the root are decoded; 0 without a block.
        depth,
        /// The word address of its detail, or `ABSENT`.
        detail,
        /// Bit `p`: palette position `p` is visible. Bit 31 stands for all the later ones too.
        visible,
        /// The distance in bricks to the nearest visible one.
        skip,
        /// Whether rays have the map of its hidden cells. While skips are worked out, and no map
        /// is valid, this holds the distance transform's intermediate values.
        mapped,
    }

    /// One brick to decode.
    Job of "u32" {
        /// The word address in the work area of the decoded brick.
        output,
        /// That of its coarse stream, which its detail follows at the next whole word.
        streams,
        scratch,
        coarse_bytes,
        /// 0 unless `lod` is 0.
        detail_bytes,
        lod,
        palette_len,
        /// The brick's voxels within the volume along x, y and z, a byte each.
        extent,
        brick,
        /// The block that the brick had before.
        old_block,
        old_depth,
    }

    /// One dispatch of a decoder.
    Step of "u32" {
        levels,
        /// Threads in a workgroup of `refine`.
        lanes,
        /// The depth that is being made.
        depth,
        /// The part of it: nodes or planes.
        start,
        end,
        /// Whether that part is the last.
        closes,
        /// 2, for `loops_were_cut`.
        two,
    }

    /// What precedes the jobs in their buffer.
    JobHeader of "atomic<u32>" {
        count,
        faults,
        damaged_brick,
    }

    /// What precedes the requests in their buffer.
    RequestHeader of "atomic<u32>" {
        count,
        faults,
    }

    /// The counts and decisions of one update.
    Tally of "atomic<u32>" {
        requested,
        missing,
        decoded,
        denied,
        waiting,
        evicted,
        decoded_elements,
        detail_requests,
        /// Blocks that no ray used are to be freed.
        evict,
        rebuild,
        /// Bricks that lose their block to the rebuild get a new one.
        reload,
        job_tickets,
        work_top,
        unmapped,
    }

    /// What one update asks of a class.
    Demand of "atomic<u32>" {
        /// Bricks that rays asked for at this class.
        wanted,
        /// Blocks that those bricks can fill now, given the detail at hand.
        usable,
        /// How many of those do not exist yet.
        needed,
        /// How many the pool can provide.
        granted,
        tickets,
    }

    /// The free blocks of a class.
    Stack of "atomic<u32>" {
        height,
        /// Where the stack starts in the buffer of all stacks.
        start,
        /// The output and scratch that decoding a block of this class takes.
        job_words,
    }

    /// The pool, in base elements.
    Pool of "atomic<u32>" {
        top,
        used,
    }
}

/// The allocator's state and an update's results, as `shaders/allocate.wgsl` has them.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Control {
    pub tally: Tally,
    pub demand: [Demand; CLASSES as usize],
    pub pool: Pool,
    pub stacks: [Stack; CLASSES as usize],
    pub detail_requests: [u32; MAX_DETAIL_REQUESTS as usize],
}

/// A whole shader: the shared declarations, then `parts`.
pub(crate) fn shader(parts: &[&str]) -> String {
    [&[&constants(), STRUCTS, include_str!("shaders/common.wgsl")], parts].concat().concat()
}

/// log2 of the bytes that a position in a palette of this length takes.
pub(crate) fn width_of(palette_len: u32) -> u32 {
    u32::from(palette_len > 1 << 8) + u32::from(palette_len > 1 << 16)
}

/// The class of a brick that is decoded `depth` levels below its root.
pub(crate) fn class_of(depth: u32, width: u32) -> u32 {
    3 * (depth - 1) + width
}

/// A [`Job::extent`].
pub(crate) fn pack_extent([x, y, z]: [u64; 3]) -> u32 {
    (x | y << 8 | z << 16) as u32
}

/// Base elements as bytes.
pub(crate) fn element_bytes(elements: u64) -> u64 {
    elements * u64::from(ELEMENT_WORDS) * 4
}

/// Appends `bytes`, padded with zeros to whole words.
pub(crate) fn push_bytes(words: &mut Vec<u32>, bytes: &[u8]) {
    let start = words.len();
    words.resize(start + bytes.len().div_ceil(4), 0);
    bytemuck::cast_slice_mut(&mut words[start..])[..bytes.len()].copy_from_slice(bytes);
}
