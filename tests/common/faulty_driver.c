// A Vulkan driver for tests. It passes lavapipe off as a graphics card, with the faults that these variables ask for:
//
//   LOST_WHEN       The card is lost once this file exists.
//   BROKEN_SHADER   The shader with this entry point is miscompiled.

#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// From the Vulkan specification: two results, a kind of device, and the place of that kind in a device's properties.
enum { INITIALIZATION_FAILED = -3, DEVICE_LOST = -4, DISCRETE_GPU = 2, DEVICE_TYPE_WORD = 4 };
// From the SPIR-V specification: the length of a header, the place of an entry point's name, and some opcodes.
enum { HEADER_WORDS = 5, NAME_WORD = 3, ENTRY_POINT = 15, FLOAT_ADD = 129, FLOAT_SUBTRACT = 131, FLOAT_MULTIPLY = 133 };
enum { FLOAT_DIVIDE = 136, UNSIGNED_GREATER = 172, UNSIGNED_LESS = 176 };

typedef struct {
    uint32_t type;
    const void *next;
    uint32_t flags;
    size_t bytes;
    const uint32_t *words;
} ShaderInfo;

typedef void *(*Lookup)(void *, const char *);
static Lookup real_device_lookup;
static void (*real_properties)(void *, uint32_t *);
static int (*real_create_device)(void *, void *, void *, void *);
static int (*real_submit)(void *, uint32_t, void *, uint64_t);
static int (*real_create_shader)(void *, const ShaderInfo *, void *, void *);

static void *real(const char *name) { return dlsym(dlopen("libvulkan_lvp.so", RTLD_NOW), name); }
static int is_lost(void) { return getenv("LOST_WHEN") && access(getenv("LOST_WHEN"), F_OK) == 0; }

static void properties(void *device, uint32_t *words) {
    real_properties(device, words);
    words[DEVICE_TYPE_WORD] = DISCRETE_GPU;
}

static int create_device(void *adapter, void *info, void *allocator, void *device) {
    return is_lost() ? INITIALIZATION_FAILED : real_create_device(adapter, info, allocator, device);
}

static int submit(void *queue, uint32_t count, void *submissions, uint64_t fence) {
    return is_lost() ? DEVICE_LOST : real_submit(queue, count, submissions, fence);
}

static uint32_t miscompiled(uint32_t opcode) {
    switch (opcode) {
    case FLOAT_ADD: return FLOAT_SUBTRACT;
    case FLOAT_MULTIPLY: return FLOAT_ADD;
    case FLOAT_DIVIDE: return FLOAT_MULTIPLY;
    case UNSIGNED_LESS: return UNSIGNED_GREATER;
    default: return opcode;
    }
}

static int create_shader(void *device, const ShaderInfo *info, void *allocator, void *shader) {
    const char *broken = getenv("BROKEN_SHADER");
    uint32_t *words = memcpy(malloc(info->bytes), info->words, info->bytes);
    int is_broken = 0;
    for (size_t at = HEADER_WORDS; broken && at < info->bytes / sizeof *words; at += words[at] >> 16) {
        uint32_t opcode = words[at] & 0xffff;
        is_broken |= opcode == ENTRY_POINT && !strcmp((const char *)&words[at + NAME_WORD], broken);
        if (is_broken) {
            words[at] += miscompiled(opcode) - opcode;
        }
    }
    ShaderInfo changed = *info;
    changed.words = words;
    int result = real_create_shader(device, &changed, allocator, shader);
    free(words);
    return result;
}

static void *device_lookup(void *device, const char *name) {
    void *found = real_device_lookup(device, name);
    if (found && !strcmp(name, "vkQueueSubmit2")) {
        real_submit = found;
        return submit;
    }
    if (found && !strcmp(name, "vkCreateShaderModule")) {
        real_create_shader = found;
        return create_shader;
    }
    return found;
}

void *vk_icdGetInstanceProcAddr(void *instance, const char *name) {
    void *found = ((Lookup)real(__func__))(instance, name);
    if (found && !strcmp(name, "vkGetDeviceProcAddr")) {
        real_device_lookup = found;
        return device_lookup;
    }
    if (found && !strcmp(name, "vkGetPhysicalDeviceProperties")) {
        real_properties = found;
        return properties;
    }
    if (found && !strcmp(name, "vkCreateDevice")) {
        real_create_device = found;
        return create_device;
    }
    return found;
}

int vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) { return ((int (*)(uint32_t *))real(__func__))(version); }
