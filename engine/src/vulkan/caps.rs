//! Records section caps: the filled faces of the solids that a plane cuts, and the outline of every cut.

use ash::vk;
use catwalk_shaders::{CAP_VERTICES, Placement};

use super::barrier::{self, Usage};
use super::layout::Bound;
use super::record::Recorder;
use super::scene::Program;
use crate::Error;
use crate::backend::{Cap, Primitive, Run};

impl Recorder<'_> {
    /// Sums the solids, and then draws the square wherever the sums say that it is inside one.
    pub fn cap(&mut self, cap: &Cap) -> Result<(), Error> {
        let Some(sums) = &self.targets.sums else { return Ok(()) };
        let device = &self.context.device;
        let buffer = self.recording.buffer;
        self.runs_in(&[(sums, false)], None, Program::CapSums, &cap.solids)?;
        self.pipelines.bind(self.recording, Some(Bound::sampled(sums)))?;
        // SAFETY: no rendering is under way, and the sums have just been drawn.
        unsafe { barrier::record(device, buffer, &[], &[sums.barrier(Usage::Attachment, Usage::Sampled)]) };
        self.begin_in_output();
        self.bind(Program::CapFill, Primitive::Triangle, false)?;
        self.draw_without_mesh(cap.square, CAP_VERTICES);
        self.end();
        // SAFETY: the rendering has ended. The sums return to their resting state.
        unsafe { barrier::record(device, buffer, &[], &[sums.barrier(Usage::Sampled, Usage::Attachment)]) };
        self.pipelines.bind(self.recording, None)
    }

    /// Draws a line for each triangle and each plane. The shader reads the triangle, and drops the line if it is uncut.
    pub fn cut_edges(&mut self, runs: &[Run]) -> Result<(), Error> {
        let planes = self.view.sections.len() as u32;
        let mut bound_block = None;
        self.bind(Program::CutEdge, Primitive::Triangle, false)?;
        for run in runs {
            let (mesh, placement) = self.locate(run);
            let Some(block) = mesh.readable else { continue };
            if bound_block.replace(block) != Some(block) {
                self.pipelines.bind_meshes(self.recording, block)?;
            }
            self.push(Placement {
                first_index: mesh.first_index + run.indices.start,
                has_wide_indices: (mesh.index_type == vk::IndexType::UINT32).into(),
                ..placement
            });
            // SAFETY: the shader reads only this run's indices, and the vertices that they name.
            unsafe { self.context.device.cmd_draw(self.recording.buffer, 2 * run.triangles(), planes, 0, 0) };
        }
        Ok(())
    }
}
