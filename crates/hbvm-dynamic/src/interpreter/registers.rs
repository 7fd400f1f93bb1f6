//! Lets values that are never alive together share a register, so that a long routine stays in cache.

use super::instruction::Instruction;

/// For each of `count` registers, the position after which it is dead.
fn last_uses(instructions: &mut [Instruction], count: usize) -> Vec<usize> {
    let (mut first, mut last) = (vec![usize::MAX; count], vec![0; count]);
    let mut loops: Vec<std::ops::Range<usize>> = Vec::new();
    for (position, instruction) in instructions.iter_mut().enumerate() {
        loops.retain(|open| open.contains(&position));
        if let Instruction::Enter(.., exit) = *instruction {
            loops.push(position..exit);
        }
        instruction.for_lanes(|&mut register| {
            let register = register as usize;
            first[register] = first[register].min(position);
            // A value from outside a loop is needed in all its iterations.
            let outermost = loops.iter().find(|open| open.start > first[register]);
            last[register] = outermost.map_or(position, |open| open.end - 1);
        });
    }
    last
}

/// Renumbers the `count` registers of lanes, and returns how many are left.
pub(super) fn share(instructions: &mut [Instruction], count: usize) -> usize {
    let last = last_uses(instructions, count);
    let mut deaths: Vec<usize> = (0..count).collect();
    deaths.sort_by_key(|&register| std::cmp::Reverse(last[register]));
    let (mut renamed, mut free, mut used) = (vec![None; count], Vec::new(), 0);
    for (position, instruction) in instructions.iter_mut().enumerate() {
        instruction.for_lanes(|register| {
            *register = *renamed[*register as usize].get_or_insert_with(|| {
                free.pop().unwrap_or_else(|| {
                    used += 1;
                    used - 1
                })
            });
        });
        while let Some(dead) = deaths.pop_if(|&mut register| last[register] <= position) {
            free.extend(renamed[dead]);
        }
    }
    used as usize
}

/// Removes the constants whose uses have all become immediate operands. There are `count` registers.
pub(super) fn drop_unread_constants(instructions: &mut Vec<Instruction>, count: usize) {
    let mut mentions = vec![0_u32; count];
    instructions.iter_mut().for_each(|instruction| instruction.for_lanes(|register| mentions[*register as usize] += 1));
    let is_needed =
        |instruction: &Instruction| !matches!(*instruction, Instruction::Constant(to, _) if mentions[to as usize] == 1);
    let mut new_positions = vec![0];
    for instruction in instructions.iter() {
        new_positions.push(new_positions[new_positions.len() - 1] + usize::from(is_needed(instruction)));
    }
    instructions.retain(is_needed);
    for instruction in instructions {
        if let Instruction::Enter(.., target) | Instruction::Repeat(.., target) = instruction {
            *target = new_positions[*target];
        }
    }
}
