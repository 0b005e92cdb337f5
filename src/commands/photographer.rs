//! Taking the viewer's finished picture of views, for the commands that put pictures into files.

use anyhow::{Result, bail};
use catwalk_engine::review::{Presentation, Viewpoint};
use catwalk_engine::{Camera, Engine, Shading};
use catwalk_format::Model;

use crate::cli::flags::{DrawFlags, pass_on_warnings};
use crate::cli::image;
use crate::cli::output::warn;
use crate::marks::Annotation;

/// It starts an engine only if one is needed.
pub struct Photographer<'a> {
    flags: &'a DrawFlags,
    pub model: &'a Model,
    engine: Option<Engine>,
}

impl<'a> Photographer<'a> {
    pub fn new(flags: &'a DrawFlags, model: &'a Model) -> Self {
        Self { flags, model, engine: None }
    }

    /// Returns a PNG.
    pub fn take(&mut self, viewpoint: &Viewpoint, camera: Camera, size: [u32; 2]) -> Result<Vec<u8>> {
        let (presentation, warnings) = viewpoint.presentation(self.model, &|| true)?;
        warnings.iter().for_each(|warning| warn(warning));
        self.take_of(&presentation, camera, size)
    }

    pub fn take_of(&mut self, presentation: &Presentation, camera: Camera, size: [u32; 2]) -> Result<Vec<u8>> {
        let mut settings = self.flags.settings_for(presentation)?;
        settings.size = size;
        settings.polishing = true;
        settings.visibility_floor = 1.0;
        let engine = match &mut self.engine {
            Some(engine) => engine.set_settings(settings).map(|()| engine)?,
            none => none.insert(self.flags.start(self.model.clone(), settings)?),
        };
        engine.settle(&camera)?;
        engine.frame(&camera)?;
        if let Some(fault) = engine.source_fault() {
            bail!("{fault}");
        }
        pass_on_warnings(engine);
        while !engine.polish(&camera, self.flags.shading != Some(Shading::Plain))? {}
        let mut pixels = engine.read_colour()?;
        let mut png = Vec::new();
        let header = self.model.header();
        Annotation { header, camera, presentation, size, pixels_per_point: 1.0, with_legend: true }.draw(&mut pixels);
        image::encode_png(&mut png, size, &pixels)?;
        Ok(png)
    }

    /// Returns the device that has drawn, if any has.
    pub fn close(self) -> Result<Option<String>> {
        let device = self.engine.as_ref().map(|engine| engine.device_name().to_owned());
        self.engine.map(Engine::close).transpose()?;
        Ok(device)
    }
}
