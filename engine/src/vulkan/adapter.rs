//! What each physical device can do, and the choice among them.

use ash::vk::{self, PhysicalDeviceType as Kind};

use super::instance::{Instance, Wanted, offers};
use super::surface::Surface;
use crate::{Error, platform};

const BEST_KIND_FIRST: [Kind; 3] = [Kind::DISCRETE_GPU, Kind::INTEGRATED_GPU, Kind::VIRTUAL_GPU];
/// By default the engine takes one part in this many of the heaps, and leaves the rest to the desktop and other programs.
const HEAP_DIVISOR: u64 = 2;
/// Where those heaps are the machine's own memory, it takes at most one part in this many of that.
const SHARED_MEMORY_DIVISOR: u64 = 4;
/// Earlier ones can crash once 32,768 occlusion queries have been made, which takes about a minute.
const MIN_MOLTENVK: [u32; 3] = [1, 4, 2];

#[derive(Clone, Debug, Default)]
pub(super) struct Adapter {
    pub handle: vk::PhysicalDevice,
    pub name: String,
    /// The driver's name and version.
    pub driver: String,
    pub kind: Kind,
    /// It runs graphics and compute shaders, and presents if there is a window.
    pub queue_family: u32,
    pub subpixel_bits: u32,
    pub precise_queries: bool,
    pub pipeline_statistics: bool,
    /// Nanoseconds a tick, and the bits that count.
    pub timestamps: Option<(f64, u32)>,
    pub largest_image: u32,
    /// Whether a timestamp within a rendering is written only at its end, as on Apple's GPUs.
    pub defers_timestamps: bool,
    /// Whether one command can make many indirect draws, each with an instance of its own.
    pub multi_draw: bool,
    /// How much of a buffer shaders can read.
    pub readable_bytes: u64,
    pub memory: UsableMemory,
    /// Whether it says how much of each heap other programs leave free.
    pub reports_budget: bool,
    /// Whether it is layered over another interface, as MoltenVK is, and must be opened as such.
    pub is_portability_subset: bool,
}

/// The memory that the engine may take.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct UsableMemory {
    pub heaps: Vec<usize>,
    /// A bit for each type of memory that will do when the device-local ones are full.
    pub fallback_types: u32,
    /// The GPU budget, unless the user sets one.
    pub fitted_budget_bytes: u64,
}

impl UsableMemory {
    /// A card has its largest device-local heap. An integrated device has all heaps, since they are the same chips,
    /// and its driver may call only a small reservation of them local.
    fn of(memory: &vk::PhysicalDeviceMemoryProperties, kind: Kind, machine_bytes: u64) -> Self {
        let all = memory.memory_heaps_as_slice();
        let is_local = |heap: usize| all[heap].flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL);
        let local = (0..all.len()).filter(|&heap| is_local(heap)).max_by_key(|&heap| all[heap].size);
        let local_budget_bytes = local.map_or(0, |heap| all[heap].size) / HEAP_DIVISOR;
        if kind != Kind::INTEGRATED_GPU {
            return Self { heaps: Vec::from_iter(local), fallback_types: 0, fitted_budget_bytes: local_budget_bytes };
        }
        let types = memory.memory_types_as_slice().iter().enumerate();
        let in_host_heaps = types.filter(|(_, kind)| !is_local(kind.heap_index as usize));
        let all_bytes: u64 = all.iter().map(|heap| heap.size).sum();
        Self {
            heaps: (0..all.len()).collect(),
            fallback_types: in_host_heaps.map(|(index, _)| 1 << index).sum(),
            fitted_budget_bytes: (all_bytes / HEAP_DIVISOR).min(machine_bytes / SHARED_MEMORY_DIVISOR),
        }
    }
}

/// Whether a driver's description, such as `1.4.1`, is that of a MoltenVK that is too old.
fn is_old_moltenvk(description: &str) -> bool {
    let numbers = description.split(|letter: char| !letter.is_ascii_digit()).filter_map(|digits| digits.parse().ok());
    let version: Vec<u32> = numbers.take(MIN_MOLTENVK.len()).collect();
    !version.is_empty() && version[..] < MIN_MOLTENVK[..]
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
    let mut driver = vk::PhysicalDeviceDriverProperties::default();
    // SAFETY: the handle came from this instance, and Vulkan 1.3 has these properties.
    unsafe {
        let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
        instance.handle.get_physical_device_properties2(handle, &mut chain);
    }
    let [driver_name, driver_version] = [driver.driver_name_as_c_str(), driver.driver_info_as_c_str()]
        .map(|text| text.unwrap_or_default().to_string_lossy());
    let is_moltenvk = driver.driver_id == vk::DriverId::MOLTENVK;
    if is_moltenvk && is_old_moltenvk(&driver_version) {
        return Err(refuse("needs MoltenVK 1.4.2 or later"));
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

    let timestamp_bits = families[queue_family as usize].timestamp_valid_bits;
    Ok(Adapter {
        handle,
        name,
        driver: format!("{driver_name} {driver_version}").trim().into(),
        kind,
        queue_family,
        subpixel_bits: limits.sub_pixel_precision_bits,
        precise_queries: features.occlusion_query_precise != 0,
        pipeline_statistics: features.pipeline_statistics_query != 0,
        timestamps: (timestamp_bits > 0).then_some((limits.timestamp_period.into(), timestamp_bits)),
        largest_image: limits.max_framebuffer_width.min(limits.max_framebuffer_height),
        defers_timestamps: is_moltenvk,
        multi_draw: features.multi_draw_indirect != 0 && features.draw_indirect_first_instance != 0,
        readable_bytes: limits.max_storage_buffer_range.into(),
        memory: UsableMemory::of(&memory, kind, platform::machine_bytes()),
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
    fn an_integrated_device_may_use_the_hosts_heap_and_a_card_may_not() {
        const MIB: u64 = 1 << 20;
        // As AMD's driver for Windows describes a laptop with 16 GiB.
        let local = vk::MemoryHeap { size: 256 * MIB, flags: vk::MemoryHeapFlags::DEVICE_LOCAL };
        let host = vk::MemoryHeap { size: 7936 * MIB, flags: vk::MemoryHeapFlags::empty() };
        let types = [0, 1, 0, 1].map(|heap_index| vk::MemoryType { heap_index, ..Default::default() });
        let memory = vk::PhysicalDeviceMemoryProperties::default().memory_heaps(&[local, host]).memory_types(&types);
        let integrated = UsableMemory { heaps: vec![0, 1], fallback_types: 0b1010, fitted_budget_bytes: 4096 * MIB };
        assert_eq!(UsableMemory::of(&memory, Kind::INTEGRATED_GPU, 16_384 * MIB), integrated);
        assert_eq!(UsableMemory::of(&memory, Kind::INTEGRATED_GPU, 8192 * MIB).fitted_budget_bytes, 2048 * MIB);
        let card = UsableMemory { heaps: vec![0], fallback_types: 0, fitted_budget_bytes: 128 * MIB };
        assert_eq!(UsableMemory::of(&memory, Kind::DISCRETE_GPU, 16_384 * MIB), card);
    }

    #[test]
    fn versions_of_moltenvk_are_compared_by_number() {
        let verdicts = ["1.3.0", "1.4.1", "1.4.2", "1.4.10", "2.0.0 (beta 1)", ""].map(is_old_moltenvk);
        assert_eq!(verdicts, [true, true, false, false, false, false]);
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
