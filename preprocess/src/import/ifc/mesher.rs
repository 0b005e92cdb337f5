//! Turns an extract into meshes with `ifc-lite-processing`, on threads of their own.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crossbeam::channel::{RecvTimeoutError, Sender, bounded};
use glam::{DVec3, Vec3};
use ifc_lite_processing::{
    Batching, Features, FrameEvent, MeshData, MeshFrame, ProcessingRequest, ProcessingSink, ProductGeometryAudit,
    TessellationQuality, geometry_pool_builder, process,
};

use crate::import::error::{ReadError, ReadResult};
use crate::import::options::DEFAULT_TOLERANCE;
use crate::import::output::{Output, PATIENCE};
use crate::import::part21::Id;

/// The meshes of this many elements a thread are in memory at once. Fewer would leave threads waiting for the slowest.
const ELEMENTS_PER_THREAD: usize = 16;

/// A piece of an element that has one colour.
pub(super) struct Mesh {
    pub element: Id,
    /// sRGB and opacity, from 0 to 1.
    pub colour: [f32; 4],
    /// In metres, in the project's coordinates.
    pub positions: Vec<DVec3>,
    pub indices: Vec<u32>,
}

enum Message {
    Meshes(Vec<Mesh>),
    /// False if the mesher panicked.
    Finished(bool),
}

/// The mesher's end of the channel.
struct Forwarder {
    sender: Sender<Message>,
    frame: MeshFrame,
    audit: ProductGeometryAudit,
    cancelled: Arc<AtomicBool>,
}

impl ProcessingSink for Forwarder {
    fn product_geometry_audit(&self) -> Option<ProductGeometryAudit> {
        Some(self.audit.clone())
    }

    fn on_frame(&mut self, event: &FrameEvent) {
        self.frame = event.frame;
    }

    fn on_batch(&mut self, meshes: &[MeshData], _: usize, _: usize) {
        let to_world = self.frame.world_mapper();
        let placed = |mesh: &MeshData| {
            let place =
                |&local| to_world((DVec3::from(mesh.origin) + Vec3::from_array(local).as_dvec3()).into()).into();
            let positions = mesh.positions.as_chunks().0.iter().map(place).collect();
            Mesh { element: mesh.express_id, colour: mesh.color, positions, indices: mesh.indices.clone() }
        };
        if self.sender.send(Message::Meshes(meshes.iter().map(placed).collect())).is_err() {
            self.cancelled.store(true, Ordering::Relaxed);
        }
    }
}

pub(super) struct Mesher {
    pool: rayon::ThreadPool,
    quality: TessellationQuality,
}

impl Mesher {
    pub fn new(tolerance: f64) -> ReadResult<Self> {
        // Without this, single precision holds a bolt that is 500 m from the origin only to 0.03 mm.
        ifc_lite_geometry::local_frame_set_enabled_override(Some(true));
        // Cutting solids recurses deeply, so these threads have large stacks.
        let pool = geometry_pool_builder().num_threads(rayon::current_num_threads()).build();
        // Each level has twice the sides of the one before, and so a quarter of its error.
        let level = TessellationQuality::Medium.to_index() as f64 + (DEFAULT_TOLERANCE / tolerance).log(4.0).round();
        Ok(Self {
            pool: pool.map_err(|error| ReadError::new(format!("cannot start threads to read it: {error}")))?,
            quality: TessellationQuality::from_index((level as u8).min(TessellationQuality::Highest.to_index())),
        })
    }

    /// Passes the meshes of `elements` to `take`. The result tells what went wrong with each element.
    pub fn mesh(
        &self,
        text: Vec<u8>,
        elements: Vec<Id>,
        out: &mut Output,
        take: &mut dyn FnMut(&Mesh, &mut Output) -> ReadResult,
    ) -> ReadResult<ProductGeometryAudit> {
        let text = Arc::new(text);
        let audit = ProductGeometryAudit::default();
        let mut groups = vec![elements];
        while let Some(mut group) = groups.pop() {
            let (sender, receiver) = bounded(1);
            self.start(text.clone(), &group, sender, audit.clone());
            let mut done = HashSet::new();
            let finished = loop {
                match receiver.recv_timeout(PATIENCE) {
                    Ok(Message::Meshes(meshes)) => {
                        done.extend(meshes.iter().map(|mesh| mesh.element));
                        meshes.iter().try_for_each(|mesh| take(mesh, out))?;
                    }
                    Ok(Message::Finished(finished)) => break finished,
                    Err(RecvTimeoutError::Timeout) => out.progress(0.0)?,
                    Err(RecvTimeoutError::Disconnected) => break false,
                }
            };
            // Halving finds the element that made the mesher panic, and saves the others.
            if !finished && group.len() > 1 {
                group.retain(|element| !done.contains(element));
                let second = group.split_off(group.len() / 2);
                groups.extend([second, group].into_iter().filter(|half| !half.is_empty()));
            }
        }
        Ok(audit)
    }

    /// The work is not waited for, so that an element which never finishes cannot keep the user from cancelling.
    fn start(&self, text: Arc<Vec<u8>>, elements: &[Id], sender: Sender<Message>, audit: ProductGeometryAudit) {
        let batch = ELEMENTS_PER_THREAD * self.pool.current_num_threads();
        let mut forwarder = Forwarder { sender, frame: MeshFrame::RawIfc, audit, cancelled: Arc::default() };
        let request = ProcessingRequest::default()
            .retain_meshes(false)
            .quality(self.quality)
            .batching(Batching::new(batch, batch))
            .features(Features::default().properties(false).presentation_layers(false))
            .ids(Some(Arc::new(elements.iter().copied().collect())))
            .cancel(forwarder.cancelled.clone());
        self.pool.spawn(move || {
            let finished = catch_unwind(AssertUnwindSafe(|| drop(process(&text, &request, &mut forwarder)))).is_ok();
            drop(text);
            let _ = forwarder.sender.send(Message::Finished(finished));
        });
    }
}
