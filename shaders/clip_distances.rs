//! Makes a SPIR-V module store its clip distances one by one.
//!
//! Naga stores the whole array at once, which MoltenVK before 1.4.2 cannot translate to Metal.

use std::collections::HashMap;

/// The numbers from the SPIR-V specification that are needed here.
const HEADER_WORDS: usize = 5;
const ID_BOUND_AT: usize = 3;
const OP_TYPE_ARRAY: u32 = 28;
const OP_TYPE_POINTER: u32 = 32;
const OP_CONSTANT: u32 = 43;
const OP_FUNCTION: u32 = 54;
const OP_VARIABLE: u32 = 59;
const OP_STORE: u32 = 62;
const OP_ACCESS_CHAIN: u32 = 65;
const OP_DECORATE: u32 = 71;
const OP_COMPOSITE_EXTRACT: u32 = 81;
const DECORATION_BUILT_IN: u32 = 11;
const BUILT_IN_CLIP_DISTANCE: u32 = 3;
const STORAGE_OUTPUT: u32 = 3;

/// An opcode and its operands.
type Instruction<'a> = (u32, &'a [u32]);

/// The output variable of the clip distances, with the ids of its element's type and of a type for its indices.
struct Distances {
    variable: u32,
    element_type: u32,
    index_type: u32,
    count: u32,
}

fn instructions(mut words: &[u32]) -> Vec<Instruction<'_>> {
    let mut found = Vec::new();
    while let Some(&first) = words.first() {
        let (instruction, rest) = words.split_at((first >> 16) as usize);
        found.push((first & 0xffff, &instruction[1..]));
        words = rest;
    }
    found
}

fn find_distances(instructions: &[Instruction]) -> Option<Distances> {
    let variable = instructions.iter().find_map(|instruction| match *instruction {
        (OP_DECORATE, &[id, DECORATION_BUILT_IN, BUILT_IN_CLIP_DISTANCE]) => Some(id),
        _ => None,
    })?;
    let defined = HashMap::<u32, &[u32]>::from_iter(instructions.iter().filter_map(|&(op, operands)| match op {
        OP_TYPE_ARRAY | OP_TYPE_POINTER => Some((operands[0], operands)),
        OP_CONSTANT | OP_VARIABLE => Some((operands[1], operands)),
        _ => None,
    }));
    let &[pointer_type, ..] = defined[&variable] else { return None };
    let &[_, STORAGE_OUTPUT, array_type] = defined[&pointer_type] else { return None };
    let &[_, element_type, length] = defined[&array_type] else { return None };
    let &[index_type, _, count] = defined[&length] else { return None };
    Some(Distances { variable, element_type, index_type, count })
}

pub fn store_by_element(words: Vec<u32>) -> Vec<u32> {
    let (header, body) = words.split_at(HEADER_WORDS);
    let instructions = instructions(body);
    let Some(Distances { variable, element_type, index_type, count }) = find_distances(&instructions) else {
        return words;
    };
    let mut ids = header[ID_BOUND_AT]..;
    let mut new_id = || ids.next().expect("the range has no end");
    let pointer_type = new_id();
    let indices = Vec::from_iter((0..count).map(|index| (index, new_id())));

    let mut rewritten = header.to_vec();
    let mut emit = |op: u32, operands: &[u32]| {
        rewritten.push(((operands.len() as u32 + 1) << 16) | op);
        rewritten.extend(operands);
    };
    let first_function = instructions.iter().position(|&(op, _)| op == OP_FUNCTION);
    for (at, &instruction) in instructions.iter().enumerate() {
        // Types and constants must come before all functions.
        if Some(at) == first_function {
            emit(OP_TYPE_POINTER, &[pointer_type, STORAGE_OUTPUT, element_type]);
            indices.iter().for_each(|&(index, constant)| emit(OP_CONSTANT, &[index_type, constant, index]));
        }
        match instruction {
            (OP_STORE, &[target, array]) if target == variable => {
                for &(index, constant) in &indices {
                    let element = new_id();
                    let pointer = new_id();
                    emit(OP_COMPOSITE_EXTRACT, &[element_type, element, array, index]);
                    emit(OP_ACCESS_CHAIN, &[pointer_type, pointer, variable, constant]);
                    emit(OP_STORE, &[pointer, element]);
                }
            }
            (op, operands) => emit(op, operands),
        }
    }
    rewritten[ID_BOUND_AT] = new_id();
    rewritten
}
