// The triangle filter: tests every triangle against the depth of those that it kept in the frame before.
// It errs only towards keeping, so the picture is that of the plain pipeline. Strands are tested against the same depth.

struct Projection {
    clip_from_eye: mat4x4<f32>,
    size: vec2<f32>,
    // The work of one dispatch starts at this batch.
    first_batch: u32,
    // The size of a pixel where the clip position's w is 1.
    pixel: f32,
    // How far the rasteriser may misplace one triangle against another.
    slack_pixels: f32,
}

// A workgroup's share of a run of triangles. Places are in words, except `first_index`, which is in 16-bit indices.
// In a run of strands, `first_vertex` is where the mesh's strands begin, and `first_index` is the first one's number.
struct Batch {
    anchor: vec3<i32>,
    scale: f32,
    offset: vec3<f32>,
    flags: u32,
    first_vertex: u32,
    first_index: u32,
    triangles: u32,
    // Three indices for each triangle, all 0 while it is hidden.
    kept: u32,
    // Where the run's triangles that come into view are appended.
    found: u32,
    // A word for each lane: which of its triangles are in the kept list.
    bits: u32,
    tally: u32,
    unused: u32,
}

// An indirect draw of what was found, and a count of what was never drawn.
struct Tally {
    found_indices: atomic<u32>,
    instances: u32,
    first_index: u32,
    first_vertex: i32,
    first_instance: u32,
    spared_triangles: atomic<u32>,
}

const CULLS_BACKS = 1u;
// The run was drawn whole, and has no kept list yet.
const IS_NEW = 2u;

const VERTEX_WORDS = 5u;
const STRAND_WORDS = 10u;
// A strand is drawn up to this much wider and longer than it is.
const STRAND_MARGIN_PIXELS = 1.0;
const LANES = 16u;
const TILE_PIXELS = 8;
// What single precision may lose, as a share of a triangle's largest coordinate.
const ROUNDING = 1e-6;
const DEPTH_SLACK = 1.00002;
// A triangle that covers more tiles is kept. That bounds the work, and lavapipe's loops end after 65,535 turns.
const MOST_TILES = 512;

@group(0) @binding(0) var depths: texture_depth_2d;
@group(0) @binding(1) var written_tiles: texture_storage_2d<r32float, write>;
// Binding 2 is a block of meshes, which `mesh_word` reads.
@group(0) @binding(3) var tiles: texture_2d<f32>;
@group(0) @binding(4) var<storage, read_write> lists: array<u32>;
@group(0) @binding(5) var<storage, read> batches: array<Batch>;
@group(0) @binding(6) var<storage, read_write> tallies: array<Tally>;
var<immediate> projection: Projection;

fn farthest_of_four(first: vec2<i32>, last: vec2<i32>) -> f32 {
    let x = min(first.x + vec4(0, 1, 2, 3), vec4(last.x));
    let y = min(first.y, last.y);
    return min(
        min(textureLoad(depths, vec2(x.x, y), 0), textureLoad(depths, vec2(x.y, y), 0)),
        min(textureLoad(depths, vec2(x.z, y), 0), textureLoad(depths, vec2(x.w, y), 0)),
    );
}

// The farthest depth in each tile. Depth is reversed, so that is the least.
@compute @workgroup_size(8, 8)
fn reduce_depths(@builtin(global_invocation_id) id: vec3<u32>) {
    let first = vec2<i32>(id.xy) * TILE_PIXELS;
    let last = vec2<i32>(projection.size) - 1;
    var farthest = 1.0;
    for (var row = 0; row < TILE_PIXELS; row++) {
        for (var column = 0; column < TILE_PIXELS; column += 4) {
            farthest = min(farthest, farthest_of_four(first + vec2(column, row), last));
        }
    }
    if all(first <= last) {
        textureStore(written_tiles, id.xy, vec4(farthest));
    }
}

fn clip_of(batch: Batch, index: u32) -> vec4<f32> {
    let at = batch.first_vertex + index * VERTEX_WORDS;
    let position = bitcast<vec3<i32>>(vec3(mesh_word(at), mesh_word(at + 1u), mesh_word(at + 2u)));
    return projection.clip_from_eye * vec4(vec3<f32>(position - batch.anchor) * batch.scale + batch.offset, 1.0);
}

// Pixel centres lie at whole numbers. The third coordinate is the depth.
fn on_screen(clip: vec4<f32>) -> vec3<f32> {
    let point = clip.xyz / clip.w;
    return vec3((point.xy + 1.0) * 0.5 * projection.size - 0.5, point.z);
}

fn beyond_sides(clip: vec4<f32>) -> vec4<bool> {
    return vec4(clip.xy, -clip.xy) > clip.wwww;
}

// Walks the tiles under a triangle, a column at a time, until one is not wholly in front of it. The corners are sorted
// by x, and `turned` says that x and y have changed places so that the triangle is wider than high. `slack` is in
// pixels and in depth.
fn reaches_a_pixel(a: vec3<f32>, b: vec3<f32>, c: vec3<f32>, turned: bool, slack: vec2<f32>, wanted: bool) -> bool {
    let last = select(projection.size, projection.size.yx, turned) - 1.0;
    let rates = 1.0 / max(vec3(b.x - a.x, c.x - b.x, c.x - a.x), vec3(1e-6));
    let right = min(floor(c.x + slack.x), last.x);
    var left = max(ceil(a.x - slack.x), 0.0);
    var row = 0;
    var turns = 0;
    var going = wanted && left <= right;
    var seen = false;
    while going {
        let column = i32(left) / TILE_PIXELS;
        let next = f32((column + 1) * TILE_PIXELS);
        let ends = vec2(left - slack.x, min(next - 1.0, right) + slack.x);
        // Heights and depths where the two ends of the column cross the bent side and the straight one.
        let to_b = saturate((ends - a.x) * rates.x);
        let past_b = saturate((ends - b.x) * rates.y);
        let to_c = saturate((ends - a.x) * rates.z);
        let heights = a.y + vec4((b.y - a.y) * to_b + (c.y - b.y) * past_b, (c.y - a.y) * to_c);
        let nearness = a.z + vec4((b.z - a.z) * to_b + (c.z - b.z) * past_b, (c.z - a.z) * to_c);
        let bend = select(vec2(heights.x, nearness.x), b.yz, ends.x <= b.x && b.x <= ends.y);
        let top = max(ceil(min(least(heights), bend.x) - slack.x), 0.0);
        let bottom = min(floor(max(-least(-heights), bend.x) + slack.x), last.y);
        let nearest = max(-least(-nearness), bend.y) * DEPTH_SLACK + slack.y;

        row = max(row, i32(min(top, last.y)) / TILE_PIXELS);
        let farthest = textureLoad(tiles, select(vec2(column, row), vec2(row, column), turned), 0).x;
        turns++;
        seen = (top <= bottom && nearest >= farthest) || turns > MOST_TILES;
        let column_is_done = f32((row + 1) * TILE_PIXELS) > bottom || top > bottom;
        row = select(row + 1, 0, column_is_done);
        left = select(left, next, column_is_done);
        going = !seen && left <= right;
    }
    return seen;
}

fn least(values: vec4<f32>) -> f32 {
    return min(min(values.x, values.y), min(values.z, values.w));
}

// Whether a triangle that lies beyond the near plane may show.
fn may_show(batch: Batch, clips: mat3x4<f32>) -> bool {
    let outside = any(beyond_sides(clips[0]) & beyond_sides(clips[1]) & beyond_sides(clips[2]));
    var a = on_screen(clips[0]);
    var b = on_screen(clips[1]);
    var c = on_screen(clips[2]);
    let low = min(min(a, b), c);
    let high = max(max(a, b), c);
    let extent = high.xy - low.xy;
    let slack = vec2(projection.slack_pixels + ROUNDING * (extent.x + extent.y), ROUNDING * high.z);
    let double_area = (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
    let is_back = (batch.flags & CULLS_BACKS) != 0u && double_area > slack.x * (extent.x + extent.y);

    let turned = extent.y > extent.x;
    a = select(a, a.yxz, turned);
    b = select(b, b.yxz, turned);
    c = select(c, c.yxz, turned);
    let lesser = select(a, b, b.x < a.x);
    let greater = select(b, a, b.x < a.x);
    let rest = select(c, lesser, c.x < lesser.x);
    let first = select(lesser, c, c.x < lesser.x);
    let middle = select(greater, rest, rest.x < greater.x);
    let third = select(rest, greater, rest.x < greater.x);
    return reaches_a_pixel(first, middle, third, turned, slack, !outside && !is_back);
}

// Where the edge from a corner that is beyond the near plane to one that is not crosses it.
fn crossing(beyond: vec4<f32>, behind: vec4<f32>) -> vec4<f32> {
    return mix(beyond, behind, (beyond.w - beyond.z) / max(beyond.w - beyond.z - behind.w + behind.z, 1e-30)).xyzz;
}

struct Piece {
    clips: mat3x4<f32>,
    // How many pieces there are, from 0 to 2.
    count: u32,
}

// One of the triangles that make up what lies beyond the near plane.
fn piece_of(p: vec4<f32>, q: vec4<f32>, r: vec4<f32>, second: bool) -> Piece {
    let beyond = vec3(p.z, q.z, r.z) <= vec3(p.w, q.w, r.w);
    // Turned so that `a` is beyond the plane and `c`, if any corner, is not.
    let starts = beyond & !beyond.zxy;
    let a = select(select(p, q, starts.y), r, starts.z);
    let b = select(select(q, r, starts.y), p, starts.z);
    let c = select(select(r, p, starts.y), q, starts.z);
    let is_quad = any(starts) && b.z <= b.w;
    let bend = crossing(select(a, b, is_quad), select(b, c, is_quad));
    let middle = select(b, bend, any(starts) && (second || !is_quad));
    let last = select(c, select(crossing(a, c), bend, is_quad && !second), any(starts));
    return Piece(mat3x4(a, middle, last), u32(any(beyond)) + u32(is_quad));
}

fn corners_of(batch: Batch, triangle: u32) -> vec3<u32> {
    let first = batch.first_index + 3u * triangle;
    let words = vec2(mesh_word(first / 2u), mesh_word(first / 2u + 1u));
    let halves = (words.xxyy >> vec4(0u, 16u, 0u, 16u)) & vec4(0xffffu);
    return select(halves.xyz, halves.yzw, first % 2u == 1u);
}

fn put(at: u32, corners: vec3<u32>) {
    lists[at] = corners.x;
    lists[at + 1u] = corners.y;
    lists[at + 2u] = corners.z;
}

// Each lane has a bit for each of its triangles. Hidden ones keep their places in the kept list, so the order of
// drawing stays, and only the few that change are written.
@compute @workgroup_size(LANES)
fn filter_triangles(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let batch = batches[projection.first_batch + group.x];
    var tested = 0u;
    var shown = 0u;
    var second = false;
    for (var triangle = lane; triangle < batch.triangles; triangle += select(LANES, 0u, second)) {
        let bit = 1u << (triangle / LANES);
        let corners = corners_of(batch, triangle);
        let piece = piece_of(clip_of(batch, corners.x), clip_of(batch, corners.y), clip_of(batch, corners.z), second);
        let shows = piece.count > 0u && may_show(batch, piece.clips);
        tested |= bit;
        shown |= select(0u, bit, shows);
        second = piece.count == 2u && !second && !shows;
    }

    let is_new = (batch.flags & IS_NEW) != 0u;
    let drawn = select(lists[batch.bits + lane], tested, is_new);
    lists[batch.bits + lane] = shown;
    atomicAdd(&tallies[batch.tally].spared_triangles, countOneBits(tested & ~(shown | drawn)));
    var found = batch.found + atomicAdd(&tallies[batch.tally].found_indices, 3u * countOneBits(shown & ~drawn));
    for (var changed = select(shown ^ drawn, tested, is_new); changed != 0u; changed &= changed - 1u) {
        let place = firstTrailingBit(changed);
        let triangle = place * LANES + lane;
        let corners = corners_of(batch, triangle);
        put(batch.kept + 3u * triangle, corners * ((shown >> place) & 1u));
        if ((drawn >> place) & 1u) == 0u {
            put(found, corners);
            found += 3u;
        }
    }
}

// Whether a strand may show: its axis is tested, with its width as the slack.
fn strand_may_show(batch: Batch, strand: u32) -> bool {
    let at = batch.first_vertex + strand * STRAND_WORDS;
    let position = bitcast<vec3<i32>>(vec3(mesh_word(at), mesh_word(at + 1u), mesh_word(at + 2u)));
    let centre = vec3<f32>(position - batch.anchor) * batch.scale + batch.offset;
    let along = bitcast<vec3<f32>>(vec3(mesh_word(at + 3u), mesh_word(at + 4u), mesh_word(at + 5u)));
    let radius = length(exp2(unpack2x16unorm(mesh_word(at + 7u)) * (65535.0 / 1024.0) - 2.0));
    let matrix = projection.clip_from_eye;
    // Its quad lies no nearer than twice that radius before the axis.
    let rows = transpose(matrix);
    let towards = 2.0 * radius * vec2(length(rows[2].xyz), -length(rows[3].xyz));
    let ends = mat2x4(matrix * vec4(centre - along, 1.0), matrix * vec4(centre + along, 1.0));
    let nearest = vec2(ends[0].w, ends[1].w) + towards.y;
    let depths = (vec2(ends[0].z, ends[1].z) + towards.x) / nearest;
    let is_too_near = any(nearest <= vec2(0.0)) || any(depths > vec2(1.0));
    var a = vec3(on_screen(ends[0]).xy, depths.x);
    var b = vec3(on_screen(ends[1]).xy, depths.y);
    // Towards the picture's edge, perspective stretches a width.
    let focal = projection.pixel * abs(towards.y) / (2.0 * radius);
    let stretch = length(vec2(1.0, focal * length(projection.size) / 2.0));
    let slack = vec2(radius * stretch / (projection.pixel * min(nearest.x, nearest.y)) + STRAND_MARGIN_PIXELS, 0.0);
    let turned = abs(b.y - a.y) > abs(b.x - a.x);
    a = select(a, a.yxz, turned);
    b = select(b, b.yxz, turned);
    let first = select(a, b, b.x < a.x);
    let last = select(b, a, b.x < a.x);
    return reaches_a_pixel(first, last, last, turned, slack, !is_too_near) || is_too_near;
}

// Strands are drawn after the test, from their kept lists alone.
@compute @workgroup_size(LANES)
fn filter_strands(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let batch = batches[projection.first_batch + group.x];
    var tested = 0u;
    var shown = 0u;
    for (var strand = lane; strand < batch.triangles / 2u; strand += LANES) {
        let bit = 1u << (strand / LANES);
        tested |= bit;
        shown |= select(0u, bit, strand_may_show(batch, batch.first_index + strand));
    }

    let drawn = lists[batch.bits + lane];
    lists[batch.bits + lane] = shown;
    atomicAdd(&tallies[batch.tally].spared_triangles, 2u * countOneBits(tested & ~shown));
    let is_new = (batch.flags & IS_NEW) != 0u;
    for (var changed = select(shown ^ drawn, tested, is_new); changed != 0u; changed &= changed - 1u) {
        let place = firstTrailingBit(changed);
        let strand = place * LANES + lane;
        let corner = 4u * (batch.first_index + strand);
        put(batch.kept + 6u * strand, (corner + vec3(0u, 2u, 1u)) * ((shown >> place) & 1u));
        put(batch.kept + 6u * strand + 3u, (corner + vec3(1u, 2u, 3u)) * ((shown >> place) & 1u));
    }
}
