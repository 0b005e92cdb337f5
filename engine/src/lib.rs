//! Catwalk's paging, level of detail, culling and Vulkan renderer.
