// Switches indirect draws on by the results of occlusion queries, which the device has copied into the same buffer.

struct Predication {
    first_draw_word: u32,
    first_result_word: u32,
    draws: u32,
}

// The size of `IndirectDraw` in lib.rs, and the places of two of its fields.
const DRAW_WORDS = 6u;
const INSTANCES_WORD = 1u;
const QUERY_WORD = 5u;

@group(0) @binding(0) var<storage, read_write> words: array<u32>;
var<immediate> predication: Predication;

@compute @workgroup_size(64)
fn apply_predicates(@builtin(global_invocation_id) id: vec3<u32>) {
    let draw = predication.first_draw_word + id.x * DRAW_WORDS;
    if id.x < predication.draws && words[draw + QUERY_WORD] != NO_QUERY {
        words[draw + INSTANCES_WORD] = min(words[predication.first_result_word + words[draw + QUERY_WORD]], 1u);
    }
}
