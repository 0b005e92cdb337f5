//! What each physical device can do, and the choice among them.

use ash::vk::{self, PhysicalDeviceType as Kind};

use super::instance::{Instance, offers};
use super::surface::Surface;
use crate::Error;

const BEST_KIND_FIRST: [Kind; 3] = [Kind::DISCRETE_GPU, Kind::INTEGRATED_GPU, Kind::VIRTUAL_GPU];
/// Snapping moves a corner by up to half a step along each axis, so two triangles move apart by up to √2 steps.
const SNAP_STEPS: f32 = std::f32::consts::SQRT_2;
/// What single precision may add to that in a large picture.
const ROUNDING_PIXELS: f32 = 0.015;

#[derive(Clone, Debug, Default)]
pub(super) struct Adapter {
    pub handle: vk::PhysicalDevice,
    pub name: String,
    pub kind: Kind,
    /// It runs graphics and compute shaders, and presents if there is a window.
    pub queue_family: u32,
    /// How far the rasteriser may misplace one triangle against another. It is 0.02 with the usual 8 subpixel bits.
    pub slack_pixels: f32,
    pub precise_queries: bool,
    pub pipeline_statistics: bool,
    /// Nanoseconds a tick, and the bits that count.
    pub timestamps: Option<(f64, u32)>,
    pub largest_image: u32,
    pub largest_viewport: u32,
    pub largest_texel_buffer: u32,
    /// The largest device-local heap.
    pub local_heap: usize,
    pub local_heap_bytes: u64,
    /// Whether it says how much of each heap other programs leave free.
    pub reports_budget: bool,
    /// Whether it is layered over another interface, as MoltenVK is, and must be opened as such.
    pub is_portability_subset: bool,
}

/// A device that cannot be used.
struct Refusal {
    name: String,
    kind: Kind,
    reason: &'static str,
}

impl Refusal {
    fn text(&self) -> String {
        format!("{} {}", self.name, self.reason)
    }
}

impl Adapter {
    pub fn is_software(&self) -> bool {
        self.kind == Kind::CPU
    }

    /// The best device whose name contains `wanted` and that can present to `surface`. With it comes a warning if it
    /// is a software device that stands in for a graphics card.
    pub fn choose(
        instance: &Instance,
        wanted: Option<&str>,
        surface: Option<&Surface>,
    ) -> Result<(Self, Option<String>), Error> {
        // SAFETY: the instance is valid.
        let handles = unsafe { instance.handle.enumerate_physical_devices() };
        let handles = handles.map_err(|cause| Error::NoDriver(cause.to_string()))?;
        best(handles.into_iter().map(|handle| describe(instance, handle, surface)).collect(), wanted)
    }
}

fn describe(instance: &Instance, handle: vk::PhysicalDevice, surface: Option<&Surface>) -> Result<Adapter, Refusal> {
    // SAFETY: the handle came from this instance.
    let (properties, features, memory, families, extensions) = unsafe {
        (
            instance.handle.get_physical_device_properties(handle),
            instance.handle.get_physical_device_features(handle),
            instance.handle.get_physical_device_memory_properties(handle),
            instance.handle.get_physical_device_queue_family_properties(handle),
            instance.handle.enumerate_device_extension_properties(handle).unwrap_or_default(),
        )
    };
    let (kind, limits) = (properties.device_type, properties.limits);
    let name = properties.device_name_as_c_str().unwrap_or_default().to_string_lossy().into_owned();
    let refuse = |reason| Refusal { name: name.clone(), kind, reason };
    if properties.api_version < vk::API_VERSION_1_3 {
        return Err(refuse("lacks Vulkan 1.3, which a newer driver may bring"));
    }
    if features.shader_clip_distance == 0 {
        return Err(refuse("lacks clip distances"));
    }
    if features.independent_blend == 0 {
        return Err(refuse("lacks independent blending"));
    }
    let draws = |family: &u32| {
        families[*family as usize].queue_flags.contains(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE)
    };
    let mut drawing = (0..families.len() as u32).filter(draws).peekable();
    drawing.peek().ok_or_else(|| refuse("has no graphics queue"))?;
    let presents = |&family: &u32| {
        surface.is_none_or(|surface| offers(&extensions, ash::khr::swapchain::NAME) && surface.suits(handle, family))
    };
    let queue_family = drawing.find(presents).ok_or_else(|| refuse("cannot reach this display"))?;

    let heaps = memory.memory_heaps_as_slice().iter().enumerate();
    let local = heaps.filter(|(_, heap)| heap.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL));
    let (local_heap_bytes, local_heap) = local.map(|(index, heap)| (heap.size, index)).max().unwrap_or_default();
    let timestamp_bits = families[queue_family as usize].timestamp_valid_bits;
    Ok(Adapter {
        handle,
        name,
        kind,
        queue_family,
        slack_pixels: ROUNDING_PIXELS + SNAP_STEPS / (limits.sub_pixel_precision_bits as f32).exp2(),
        precise_queries: features.occlusion_query_precise != 0,
        pipeline_statistics: features.pipeline_statistics_query != 0,
        timestamps: (timestamp_bits > 0).then_some((limits.timestamp_period.into(), timestamp_bits)),
        largest_image: limits.max_framebuffer_width.min(limits.max_framebuffer_height),
        largest_viewport: limits.max_viewport_dimensions.into_iter().min().unwrap_or(0),
        largest_texel_buffer: limits.max_texel_buffer_elements,
        local_heap,
        local_heap_bytes,
        reports_budget: offers(&extensions, ash::ext::memory_budget::NAME),
        is_portability_subset: offers(&extensions, ash::khr::portability_subset::NAME),
    })
}

fn best(devices: Vec<Result<Adapter, Refusal>>, wanted: Option<&str>) -> Result<(Adapter, Option<String>), Error> {
    let (mut adapters, mut refusals) = (Vec::new(), Vec::new());
    for device in devices {
        device.map_or_else(|refusal| refusals.push(refusal), |adapter| adapters.push(adapter));
    }
    adapters.sort_by_key(|adapter| BEST_KIND_FIRST.iter().position(|&kind| kind == adapter.kind).unwrap_or(usize::MAX));
    // Mesa's software driver is known as lavapipe, and calls itself llvmpipe.
    let part = wanted.unwrap_or("").to_lowercase().replace("lavapipe", "llvmpipe");
    let is_wanted = |name: &str| name.to_lowercase().contains(&part);
    refusals.retain(|refusal| is_wanted(&refusal.name));

    if let Some(adapter) = adapters.iter().find(|adapter| is_wanted(&adapter.name)) {
        let card = refusals.iter().find(|refusal| adapter.is_software() && refusal.kind != Kind::CPU);
        let warning =
            card.map(|card| format!("{}; drawing slowly on the processor, with {}", card.text(), adapter.name));
        Ok((adapter.clone(), warning))
    } else if !refusals.is_empty() {
        Err(Error::NoDriver(Vec::from_iter(refusals.iter().map(Refusal::text)).join("; ")))
    } else if adapters.is_empty() {
        Err(Error::NoDriver("no device was found".into()))
    } else {
        let found = adapters.into_iter().map(|adapter| adapter.name).collect();
        Err(Error::NoSuchDevice { wanted: wanted.unwrap_or("").into(), found })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn usable(name: &str, kind: Kind) -> Result<Adapter, Refusal> {
        Ok(Adapter { name: name.into(), kind, ..Adapter::default() })
    }

    fn refused_card() -> Result<Adapter, Refusal> {
        Err(Refusal { name: "Card".into(), kind: Kind::DISCRETE_GPU, reason: "cannot reach this display" })
    }

    #[test]
    fn a_refused_card_is_named_when_software_stands_in_for_it() {
        let (adapter, warning) = best(vec![refused_card(), usable("llvmpipe", Kind::CPU)], None).unwrap();
        assert_eq!(adapter.name, "llvmpipe");
        assert_eq!(warning.unwrap(), "Card cannot reach this display; drawing slowly on the processor, with llvmpipe");
        let (_, warning) = best(vec![refused_card(), usable("llvmpipe", Kind::CPU)], Some("lavapipe")).unwrap();
        assert_eq!(warning, None);
    }

    #[test]
    fn the_best_card_that_reaches_the_display_is_chosen() {
        let devices = || vec![usable("llvmpipe", Kind::CPU), refused_card(), usable("Chip", Kind::INTEGRATED_GPU)];
        let (adapter, warning) = best(devices(), None).unwrap();
        assert_eq!((adapter.name.as_str(), warning), ("Chip", None));
        let message = best(devices(), Some("card")).unwrap_err().to_string();
        assert!(message.contains("Card cannot reach this display"), "{message}");
    }
}
