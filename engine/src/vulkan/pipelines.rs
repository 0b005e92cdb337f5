//! Every pipeline that draws a picture. Each is compiled once, and ahead of its first use by a thread of their own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ash::vk;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::context::Context;
use super::helper::Helper;
use super::layout::Layout;
use super::resource::Owned;
use super::screen::{self, ScreenProgram};
use super::{list_buffer, pipeline, scene};
use crate::Error;
use crate::backend::{Effects, Output};

pub(super) const ALL_EFFECTS: Effects = Effects {
    multisampling: true,
    shading: true,
    polishing: true,
    glass: true,
    caps: true,
    ghosts: true,
    overdraw: true,
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Scene(scene::Key),
    Screen(ScreenProgram),
    Predicates,
}

/// Every pipeline that pictures with some effects may need, those of frames first. One may come more than once.
fn keys(effects: Effects) -> Vec<Key> {
    let mut keys = vec![Key::Predicates];
    keys.extend(ScreenProgram::used_with(effects).map(Key::Screen));
    let multisampled = effects.multisampling.then_some(Output::Multisampled);
    for output in multisampled.into_iter().chain([Output::Plain]) {
        keys.extend(scene::keys(effects, output).map(Key::Scene));
    }
    keys
}

/// Those of pictures of depth too, which are no frames and so can wait for their pipelines.
fn all_keys() -> impl Iterator<Item = Key> {
    keys(ALL_EFFECTS).into_iter().chain(scene::keys(ALL_EFFECTS, Output::DepthOnly).map(Key::Scene))
}

struct Shared {
    /// Whoever compiles one holds its lock, so that a frame that needs it meanwhile waits for it.
    made: FxHashMap<Key, Mutex<Option<Owned<vk::Pipeline>>>>,
    /// A pipeline suits every layout that is made like its own.
    scene_layout: Layout,
    screen_layout: Layout,
    predicate_layout: Layout,
    is_closing: AtomicBool,
    context: Arc<Context>,
}

impl Shared {
    fn get(&self, key: Key) -> Result<vk::Pipeline, Error> {
        let place = self.made.get(&key).ok_or_else(|| Error::Vulkan("a pass has no pipeline".into()))?;
        let mut place = place.lock();
        if let Some(made) = &*place {
            return Ok(**made);
        }
        let context = &self.context;
        let made = match key {
            Key::Scene(key) => scene::pipeline(key).create(context, &self.scene_layout),
            Key::Screen(program) => program.pipeline().create(context, &self.screen_layout),
            Key::Predicates => pipeline::compute(context, &self.predicate_layout, catwalk_shaders::APPLY_PREDICATES),
        };
        Ok(**place.insert(made?))
    }
}

pub(super) struct Pipelines {
    compiler: Helper,
    shared: Arc<Shared>,
}

impl Pipelines {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let shared = Shared {
            made: all_keys().map(|key| (key, Mutex::new(None))).collect(),
            scene_layout: scene::layout(context)?,
            screen_layout: screen::layout(context)?,
            predicate_layout: list_buffer::layout(context)?,
            is_closing: AtomicBool::new(false),
            context: context.clone(),
        };
        Ok(Self { compiler: Helper::new("pipelines")?, shared: Arc::new(shared) })
    }

    /// Starts to compile what pictures with these effects may need.
    pub fn prepare(&self, effects: Effects) {
        let shared = self.shared.clone();
        self.compiler.run(move || {
            for key in keys(effects).into_iter().take_while(|_| !shared.is_closing.load(Ordering::Relaxed)) {
                // A failure is met again, and reported, by the frame that needs the pipeline.
                let _ = shared.get(key);
            }
        });
    }

    /// Compiles the pipeline if that has yet to be done.
    pub fn get(&self, key: Key) -> Result<vk::Pipeline, Error> {
        self.shared.get(key)
    }
}

impl Drop for Pipelines {
    fn drop(&mut self) {
        self.shared.is_closing.store(true, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Tuning;
    use crate::tests::vulkan::options;
    use crate::vulkan::instance::{Instance, Wanted};
    use crate::vulkan::window_passes::WindowPasses;

    fn context() -> Arc<Context> {
        let options = options(Tuning::Gpu);
        let wanted = Wanted::Named(options.name.as_deref().unwrap_or(""));
        Context::new(Instance::new(wanted, options.validate, &[]).unwrap(), wanted, &options, None).unwrap()
    }

    /// `make test-drivers` also runs this on a real GPU's compiler. Its device has no memory, so nothing here
    /// allocates any.
    #[test]
    fn every_pipeline_compiles() {
        let context = context();
        let pipelines = Pipelines::new(&context).unwrap();
        for key in all_keys() {
            pipelines.get(key).unwrap();
        }
        WindowPasses::new(&context).unwrap().pipelines(vk::Format::B8G8R8A8_UNORM).unwrap();
        context.instance.messages.check().unwrap();
    }

    #[test]
    fn an_effect_is_compiled_before_it_comes_into_view_and_only_if_it_can() {
        let pipelines = Pipelines::new(&context()).unwrap();
        pipelines.prepare(Effects { glass: true, ..Effects::default() });
        pipelines.compiler.run(|| ()).recv().unwrap();
        let is_made = |program| pipelines.shared.made[&Key::Screen(program)].lock().is_some();
        assert_eq!([ScreenProgram::Glass, ScreenProgram::Ghosts].map(is_made), [true, false]);
    }
}
