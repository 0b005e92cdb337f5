//! What each physical device can do, and the choice among them.

use ash::vk::{self, PhysicalDeviceType as Kind};

use super::instance::{Instance, Wanted, offers};
use super::surface::Surface;
use crate::Error;

const BEST_KIND_FIRST: [Kind; 3] = [Kind::DISCRETE_GPU, Kind::INTEGRATED_GPU, Kind::VIRTUAL_GPU];

#[derive(Clone, Debug, Default)]
pub(super) struct Adapter {
    pub handle: vk::PhysicalDevice,
    pub name: String,
    pub kind: Kind,
    /// It runs graphics and compute shaders, and presents if there is a window.
    pub queue_family: u32,
    pub subpixel_bits: u32,
    pub precise_queries: bool,
    pub pipeline_statistics: bool,
    /// Nanoseconds a tick, and the bits that count.
    pub timestamps: Option<(f64, u32)>,
    pub largest_image: u32,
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

    /// The best device that is `wanted` and can present to `surface`.
    pub fn choose(instance: &Instance, wanted: Wanted, surface: Option<&Surface>) -> Result<Self, Error> {
        // SAFETY: the instance is valid.
        let handles = unsafe { instance.handle.enumerate_physical_devices() };
        let handles = handles.map_err(|cause| wanted.without_driver(cause))?;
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
    let kind = properties.device_type;
    let limits = properties.limits;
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
        subpixel_bits: limits.sub_pixel_precision_bits,
        precise_queries: features.occlusion_query_precise != 0,
        pipeline_statistics: features.pipeline_statistics_query != 0,
        timestamps: (timestamp_bits > 0).then_some((limits.timestamp_period.into(), timestamp_bits)),
        largest_image: limits.max_framebuffer_width.min(limits.max_framebuffer_height),
        local_heap,
        local_heap_bytes,
        reports_budget: offers(&extensions, ash::ext::memory_budget::NAME),
        is_portability_subset: offers(&extensions, ash::khr::portability_subset::NAME),
    })
}

fn best(devices: Vec<Result<Adapter, Refusal>>, wanted: Wanted) -> Result<Adapter, Error> {
    let mut adapters = Vec::new();
    let mut refusals = Vec::new();
    for device in devices {
        match device {
            Ok(adapter) => adapters.push(adapter),
            Err(refusal) => refusals.push(refusal),
        }
    }
    adapters.sort_by_key(|adapter| BEST_KIND_FIRST.iter().position(|&kind| kind == adapter.kind).unwrap_or(usize::MAX));
    let is_wanted = |name: &str, kind: Kind| match wanted {
        Wanted::Gpu => kind != Kind::CPU,
        // Mesa's software driver is known as lavapipe, and calls itself llvmpipe.
        Wanted::Named(part) => name.to_lowercase().contains(&part.to_lowercase().replace("lavapipe", "llvmpipe")),
    };
    if let Some(adapter) = adapters.iter().find(|adapter| is_wanted(&adapter.name, adapter.kind)) {
        return Ok(adapter.clone());
    }
    refusals.retain(|refusal| is_wanted(&refusal.name, refusal.kind));
    let found = Vec::from_iter(adapters.into_iter().map(|adapter| adapter.name));
    Err(match wanted {
        _ if !refusals.is_empty() => Error::NoDriver(Vec::from_iter(refusals.iter().map(Refusal::text)).join("; ")),
        Wanted::Named(part) if !found.is_empty() => Error::NoSuchDevice { wanted: part.into(), found },
        _ => wanted.without_driver("no device was found"),
    })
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
    fn a_software_device_is_taken_only_by_name_and_a_refused_card_is_explained() {
        let devices = || vec![refused_card(), usable("llvmpipe", Kind::CPU)];
        assert_eq!(best(devices(), Wanted::Named("lavapipe")).unwrap().name, "llvmpipe");
        let refused = best(devices(), Wanted::Gpu);
        assert!(matches!(&refused, Err(Error::NoDriver(cause)) if cause == "Card cannot reach this display"));
        let absent = best(vec![usable("llvmpipe", Kind::CPU)], Wanted::Gpu);
        assert!(matches!(absent, Err(Error::NoSuchDevice { .. })), "{absent:?}");
    }

    #[test]
    fn the_best_card_that_reaches_the_display_is_chosen() {
        let devices = || vec![usable("llvmpipe", Kind::CPU), refused_card(), usable("Chip", Kind::INTEGRATED_GPU)];
        for wanted in [Wanted::Gpu, Wanted::Named("")] {
            assert_eq!(best(devices(), wanted).unwrap().name, "Chip");
        }
        let message = best(devices(), Wanted::Named("card")).unwrap_err().to_string();
        assert!(message.contains("Card cannot reach this display"), "{message}");
    }
}
