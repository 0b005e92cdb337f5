//! The colour and the opacity of each triangle of a primitive, from its material, textures and vertex colours.

use catwalk_format::{Colour, DEFAULT_COLOUR};
use glam::{DAffine2, DVec2, DVec4, Vec4Swizzles};

use super::accessor::Values;
use super::buffers::Buffers;
use super::json;
use super::schema::{Material, Primitive, Semantic, TextureUse};
use crate::import::colour;
use crate::import::error::ReadResult;
use crate::import::output::Output;
use crate::import::rows::key_of;
use crate::import::source::texture_in;
use crate::import::texture::{Alpha, Texture, Wrap};

/// The share of the light that even clear glass stops here. It has no reflections to show it.
const CLEAR_GLASS_OPACITY: f64 = 0.25;
const DEFAULT_ALPHA_CUTOFF: f64 = 0.5;
/// The values of a sampler's `wrapS` and `wrapT`.
const CLAMP_TO_EDGE: u32 = 33_071;
const MIRRORED_REPEAT: u32 = 33_648;

/// A texture, with the coordinates of the primitive's vertices in it.
struct Layer {
    texture: Texture,
    coordinates: Option<Values>,
}

impl Layer {
    fn mean(&mut self, [a, b, c]: [u64; 3], out: &mut Output) -> ReadResult<DVec4> {
        let corners = match &mut self.coordinates {
            Some(values) => [values.vec4(a)?.xy(), values.vec4(b)?.xy(), values.vec4(c)?.xy()],
            None => [DVec2::NAN; 3],
        };
        out.textures.mean(&self.texture, corners)
    }
}

/// How alpha becomes opacity.
#[derive(Clone, Copy)]
enum Mode {
    Opaque,
    Blend,
    /// With its cutoff.
    Mask(f64),
}

pub(super) struct Paint {
    /// Linear red, green and blue, and alpha.
    factor: DVec4,
    mode: Mode,
    transmission: f64,
    vertex_colours: Option<Values>,
    base: Option<Layer>,
    transmission_map: Option<Layer>,
    /// The colour of every triangle, if they are all the same.
    plain: Option<Colour>,
}

impl Paint {
    /// Also sets the opacity of `out`, for a primitive that has only one.
    pub fn open(
        primitive: &Primitive,
        vertices: u64,
        cache_bytes: u64,
        buffers: &mut Buffers,
        out: &mut Output,
    ) -> ReadResult<Self> {
        let document = buffers.document;
        let default = Material::default();
        let material = primitive.material.map_or(Ok(&default), |it| it.of(&document.materials, "material"))?;
        let extensions = material.extensions.as_deref();
        let glossy = extensions.and_then(|extensions| extensions.specular_glossiness.as_ref());
        let diffuse = glossy.or(material.pbr_metallic_roughness.as_deref());
        let factor = match diffuse.and_then(|diffuse| diffuse.factor.as_deref()) {
            Some(&[red, green, blue, ref rest @ ..]) => DVec4::new(red, green, blue, *rest.first().unwrap_or(&1.0)),
            _ => DVec4::ONE,
        };
        let (mode, alpha) =
            match (material.alpha_mode.as_deref(), material.alpha_cutoff.unwrap_or(DEFAULT_ALPHA_CUTOFF)) {
                (Some("BLEND"), _) => (Mode::Blend, Alpha::Blend),
                (Some("MASK"), cutoff) => (Mode::Mask(cutoff), Alpha::Mask((255.0 * cutoff / factor.w).ceil() as u8)),
                _ => (Mode::Opaque, Alpha::Ignored),
            };
        let transmission = extensions.and_then(|extensions| extensions.transmission.as_ref());
        let vertex_colours = Values::attribute(primitive, Semantic::Colour, 3..=4, cache_bytes, buffers, out)?;
        let mut layer = |usage: Option<&TextureUse>, alpha| -> ReadResult<_> {
            let Some(usage) = usage else { return Ok(None) };
            let Some(texture) = texture(usage, alpha, buffers, out)? else { return Ok(None) };
            let set = usage.transform().and_then(|it| it.tex_coord).unwrap_or(usage.tex_coord).0;
            let semantic = Semantic::TextureCoordinates(set.try_into().unwrap_or(u8::MAX));
            let values = Values::attribute(primitive, semantic, 2..=3, cache_bytes, buffers, out)?;
            let coordinates = values.map(|values| values.for_each_of(vertices, "texture coordinates")).transpose()?;
            Ok(Some(Layer { texture, coordinates }))
        };
        let mut paint = Self {
            factor,
            mode,
            transmission: transmission.map_or(0.0, |it| it.transmission_factor.clamp(0.0, 1.0)),
            vertex_colours: vertex_colours.map(|colours| colours.for_each_of(vertices, "colours")).transpose()?,
            base: layer(diffuse.and_then(|diffuse| diffuse.texture.as_ref()), alpha)?,
            transmission_map: layer(transmission.and_then(|it| it.transmission_texture.as_ref()), Alpha::Red)?,
            plain: None,
        };
        if paint.vertex_colours.is_none() && paint.base.is_none() && paint.transmission_map.is_none() {
            let colour = paint.varying([0; 3], out)?;
            paint.plain = Some(primitive.material.map_or(DEFAULT_COLOUR, |_| colour));
        }
        Ok(paint)
    }

    /// The colour of the triangle with these vertices. Its opacity is set in `out`.
    #[inline(always)]
    pub fn colour(&mut self, vertices: [u64; 3], out: &mut Output) -> ReadResult<Colour> {
        self.plain.map_or_else(|| self.varying(vertices, out), Ok)
    }

    fn varying(&mut self, vertices @ [a, b, c]: [u64; 3], out: &mut Output) -> ReadResult<Colour> {
        let mut colour = self.factor;
        if let Some(colours) = &mut self.vertex_colours {
            colour *= (colours.vec4(a)? + colours.vec4(b)? + colours.vec4(c)?) / 3.0;
        }
        let texels = self.base.as_mut().map_or(Ok(DVec4::ONE), |base| base.mean(vertices, out))?;
        let coverage = match self.mode {
            Mode::Opaque => 1.0,
            Mode::Blend => colour.w * texels.w,
            // The texture has been cut already, so its alpha is the share that is left.
            Mode::Mask(cutoff) => f64::from(colour.w >= cutoff) * texels.w,
        };
        let clear = self.transmission_map.as_mut().map_or(Ok(DVec4::ONE), |map| map.mean(vertices, out))?.w;
        out.set_opacity((coverage * (1.0 - self.transmission * clear * (1.0 - CLEAR_GLASS_OPACITY))) as f32)?;
        Ok(colour::from_linear((colour * texels).xyz().to_array()))
    }
}

/// None, with a warning, if the texture's image cannot be had.
fn texture(usage: &TextureUse, alpha: Alpha, buffers: &mut Buffers, out: &mut Output) -> ReadResult<Option<Texture>> {
    let document = buffers.document;
    let texture = document.textures.get(usage.index.0 as usize);
    let index = texture.and_then(|texture| texture.source);
    let image = index.and_then(|index| document.images.get(index.0 as usize));
    let uri = image.and_then(|image| image.uri.as_deref()).filter(|uri| !uri.starts_with("data:"));
    let name = uri.map_or_else(|| format!("texture {}", usage.index.0), str::to_owned);
    let loaded = match (uri, image) {
        (Some(uri), _) => texture_in(json::locate(buffers.source, uri), &name, alpha, out)?,
        (None, image) => out.texture(key_of((&buffers.source.name, index)), &name, alpha, &mut |out| match image {
            Some(image) => Ok(buffers.image(image, out)?.ok_or("has no data")),
            None => Ok(Err("has no PNG or JPEG image")),
        })?,
    };
    let Some(mut loaded) = loaded else { return Ok(None) };
    if let Some(sampler) = texture.and_then(|it| document.samplers.get(it.sampler?.0 as usize)) {
        loaded.wrap = [sampler.wrap_s, sampler.wrap_t].map(|wrap| match wrap.0 {
            CLAMP_TO_EDGE => Wrap::Clamp,
            MIRRORED_REPEAT => Wrap::Mirror,
            _ => Wrap::Repeat,
        });
    }
    if let Some(transform) = usage.transform() {
        let scale = transform.scale.map_or(DVec2::ONE, DVec2::from);
        let offset = transform.offset.into();
        // The rotation is anticlockwise in a picture whose second axis points down.
        loaded.image_from_surface = DAffine2::from_scale_angle_translation(scale, -transform.rotation, offset);
    }
    Ok(Some(loaded))
}
