//! The little of Embree 3's C interface that primary rays need.

use std::ffi::{c_char, c_void};

use anyhow::{Result, ensure};
use catwalk_peers::Mesh;
use glam::Vec3;

pub const LANES: usize = 16;

const GEOMETRY_TYPE_TRIANGLE: u32 = 0;
const BUFFER_TYPE_INDEX: u32 = 0;
const BUFFER_TYPE_VERTEX: u32 = 1;
const FORMAT_UINT3: u32 = 0x5003;
const FORMAT_FLOAT3: u32 = 0x9003;
const CONTEXT_FLAG_COHERENT: u32 = 1;
const INVALID_ID: u32 = u32::MAX;

type Handle = *mut c_void;

/// `RTCRayHit16`.
#[derive(Default)]
#[repr(C, align(64))]
struct Packet {
    origin: [[f32; LANES]; 3],
    near: [f32; LANES],
    direction: [[f32; LANES]; 3],
    time: [f32; LANES],
    far: [f32; LANES],
    mask: [u32; LANES],
    id_and_flags: [[u32; LANES]; 2],
    normal: [[f32; LANES]; 3],
    uv: [[f32; LANES]; 2],
    primitive: [u32; LANES],
    geometry: [u32; LANES],
    instance: [u32; LANES],
}

#[repr(C, align(64))]
struct Active([i32; LANES]);

/// `RTCIntersectContext`, with the default of one level of instances.
#[repr(C)]
struct Context {
    flags: u32,
    filter: *const c_void,
    instance: u32,
}

#[link(name = "embree3")]
unsafe extern "C" {
    fn rtcNewDevice(config: *const c_char) -> Handle;
    fn rtcGetDeviceError(device: Handle) -> u32;
    fn rtcNewScene(device: Handle) -> Handle;
    fn rtcNewGeometry(device: Handle, kind: u32) -> Handle;
    fn rtcSetNewGeometryBuffer(
        geometry: Handle,
        kind: u32,
        slot: u32,
        format: u32,
        stride: usize,
        count: usize,
    ) -> Handle;
    fn rtcCommitGeometry(geometry: Handle);
    fn rtcAttachGeometry(scene: Handle, geometry: Handle) -> u32;
    fn rtcCommitScene(scene: Handle);
    fn rtcIntersect16(active: *const Active, scene: Handle, context: *mut Context, packet: *mut Packet);
}

/// A committed scene, which lives as long as the process.
pub struct Scene(Handle);

// SAFETY: Embree lets any number of threads trace a committed scene, and nothing changes it afterwards.
unsafe impl Sync for Scene {}

impl Scene {
    pub fn new(mesh: &Mesh) -> Result<Self> {
        // SAFETY: handles and buffers are checked before use, each buffer is filled with the count and stride that it
        // was made with, and `Mesh` has no index out of range.
        unsafe {
            let device = rtcNewDevice(std::ptr::null());
            ensure!(!device.is_null(), "Embree did not start");
            let (scene, geometry) = (rtcNewScene(device), rtcNewGeometry(device, GEOMETRY_TYPE_TRIANGLE));
            ensure!(!scene.is_null() && !geometry.is_null(), "Embree is out of memory");
            let (vertex_count, triangle_count) = (mesh.positions.len(), mesh.triangles.len());
            let vertices = rtcSetNewGeometryBuffer(geometry, BUFFER_TYPE_VERTEX, 0, FORMAT_FLOAT3, 12, vertex_count);
            let indices = rtcSetNewGeometryBuffer(geometry, BUFFER_TYPE_INDEX, 0, FORMAT_UINT3, 12, triangle_count);
            ensure!(!vertices.is_null() && !indices.is_null(), "Embree is out of memory");
            vertices.cast::<[f32; 3]>().copy_from(mesh.positions.as_ptr(), vertex_count);
            indices.cast::<[u32; 3]>().copy_from(mesh.triangles.as_ptr(), triangle_count);
            rtcCommitGeometry(geometry);
            rtcAttachGeometry(scene, geometry);
            rtcCommitScene(scene);
            let error = rtcGetDeviceError(device);
            ensure!(error == 0, "Embree failed with error {error}");
            Ok(Self(scene))
        }
    }

    /// For each ray that hits: how far, in lengths of its direction, and the surface's normal at any length.
    #[inline]
    pub fn trace(&self, origin: Vec3, directions: &[Vec3; LANES]) -> [Option<(f32, Vec3)>; LANES] {
        let mut packet = Packet {
            origin: origin.to_array().map(|coordinate| [coordinate; LANES]),
            direction: [0, 1, 2].map(|axis| directions.map(|direction| direction[axis])),
            far: [f32::INFINITY; LANES],
            mask: [u32::MAX; LANES],
            geometry: [INVALID_ID; LANES],
            ..Packet::default()
        };
        let mut context = Context { flags: CONTEXT_FLAG_COHERENT, filter: std::ptr::null(), instance: INVALID_ID };
        // SAFETY: the scene is committed, and the three structures have Embree's layout and alignment.
        unsafe { rtcIntersect16(&Active([-1; LANES]), self.0, &mut context, &mut packet) };
        let [x, y, z] = &packet.normal;
        let hit = |lane: usize| (packet.far[lane], Vec3::new(x[lane], y[lane], z[lane]));
        std::array::from_fn(|lane| (packet.geometry[lane] != INVALID_ID).then(|| hit(lane)))
    }
}
