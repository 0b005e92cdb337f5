//! Section caps: the filled faces of the solids that a plane cuts, and the outline of every cut.
//!
//! A ray that crosses the plane inside a solid leaves that solid without entering it. So behind the plane, back faces
//! add their colour and a count of 1 to a pixel, and front faces take theirs away. Solids that lie wholly behind cancel
//! out, and what is left is the colour of those round the point on the plane. A solid never spans two nodes, so each
//! wave can cap its own.

use ash::vk;
use catwalk_format::Bounds;
use catwalk_shaders::{CAP_VERTICES, Placement};
use glam::DVec4;

use super::barrier::{self, Usage};
use super::layout::Bound;
use super::record::Recorder;
use super::resource::Image;
use super::run::{Indices, Run};
use super::scene::Pass;
use crate::Error;
use crate::mesh::Layer;

impl Recorder<'_> {
    /// Draws the caps and outlines of the wave's nodes, ahead of their surfaces, which they hide. Returns whether it
    /// has drawn anything, and so has cleared the picture for a first wave.
    pub fn caps(&mut self) -> Result<bool, Error> {
        let (wave, view) = (self.wave, self.wave.view);
        let cut = Vec::from_iter(wave.all_draws().filter(|draw| view.is_sectioned(&draw.bounds)));
        let Some(sums) = self.targets.sums.as_ref().filter(|_| !cut.is_empty()) else { return Ok(false) };
        let mut clear = wave.first;
        for (index, section) in (0..).zip(&view.sections).filter(|(_, section)| view.faces(section)) {
            let draws = cut.iter().copied().filter(|draw| view.cuts(section, &draw.bounds));
            let mut solids = self.runs(draws.clone(), Layer::is_solid);
            solids.iter_mut().for_each(|run| run.placement.section = index);
            if !solids.is_empty() {
                self.sum_solids(&solids, sums)?;
                let bounds = draws.fold(Bounds::EMPTY, |all, draw| all.union(draw.bounds));
                self.fill_plane((index, section), &bounds, sums, std::mem::take(&mut clear))?;
            }
        }
        let runs = self.runs(cut.into_iter(), |layer| !layer.is_ghost() && !layer.is_strand());
        self.begin(clear, false);
        self.cut_edges(runs)?;
        self.end();
        self.bind_view().map(|()| true)
    }

    fn sum_solids(&mut self, solids: &[Run], sums: &Image) -> Result<(), Error> {
        // SAFETY: no rendering is under way.
        unsafe { self.targets.begin_in(&self.context.device, self.recording.buffer, &[(sums, false)], None) };
        self.triangles(Pass::CapSums, solids.iter().map(|run| (run, Indices::Own)))?;
        self.end();
        Ok(())
    }

    /// Draws a square in the plane that covers `bounds`, wherever the sums say that it is inside a solid.
    fn fill_plane(
        &mut self,
        (section, plane): (u32, &DVec4),
        bounds: &Bounds,
        sums: &Image,
        clear: bool,
    ) -> Result<(), Error> {
        let (device, buffer) = (&self.context.device, self.recording.buffer);
        let (normal, centre) = (plane.truncate(), bounds.centre() - self.wave.view.eye);
        let offset = (centre + normal * (plane.w - normal.dot(centre))).as_vec3().into();
        let scale = [bounds.size().length() as f32 / 2.0; 3];
        self.pipelines.bind(self.recording, Some(Bound::sampled(sums)))?;
        // SAFETY: no rendering is under way, and the sums have just been drawn. They return to their resting state.
        // The pipeline makes its vertices from their numbers alone.
        unsafe {
            barrier::record(device, buffer, &[], &[sums.barrier(Usage::Attachment, Usage::Sampled)]);
            self.begin(clear, false);
            self.bind(Pass::CapFill, vk::CullModeFlags::NONE)?;
            self.push(Placement { scale, offset, section, ..Placement::default() });
            device.cmd_draw(buffer, CAP_VERTICES, 1, 0, 0);
            self.end();
            barrier::record(device, buffer, &[], &[sums.barrier(Usage::Sampled, Usage::Attachment)]);
        }
        Ok(())
    }

    /// Draws a line for each triangle and each plane. The shader reads the triangle, and drops the line if it is uncut.
    fn cut_edges(&mut self, mut runs: Vec<Run>) -> Result<(), Error> {
        let (device, buffer, planes) = (&self.context.device, self.recording.buffer, self.wave.view.sections.len());
        runs.sort_by_key(|run| run.mesh.buffer);
        self.bind(Pass::CutEdge, vk::CullModeFlags::NONE)?;
        for block in runs.chunk_by(|a, b| a.mesh.buffer == b.mesh.buffer) {
            let Some(readable) = block[0].mesh.readable else { continue };
            self.pipelines.bind_meshes(self.recording, readable)?;
            for run @ Run { mesh, .. } in block {
                self.push(Placement {
                    first_index: mesh.first_index + run.indices.start,
                    has_wide_indices: (mesh.index_type == vk::IndexType::UINT32).into(),
                    ..run.placement
                });
                // SAFETY: the shader reads only this run's indices, and the vertices that they name.
                unsafe { device.cmd_draw(buffer, 2 * run.triangles(), planes as u32, 0, 0) };
            }
        }
        Ok(())
    }
}
