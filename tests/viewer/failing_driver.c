// A Vulkan driver for tests. It passes lavapipe off as a graphics card, which is lost once a certain file exists.
// The variable REAL_DRIVER names lavapipe's library, and LOST_WHEN that file.

#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// From the Vulkan specification: two results, a kind of device, and the place of that kind in a device's properties.
enum { INITIALIZATION_FAILED = -3, DEVICE_LOST = -4, DISCRETE_GPU = 2, DEVICE_TYPE_WORD = 4 };

typedef void *(*Lookup)(void *, const char *);
static Lookup real_device_lookup;
static void (*real_properties)(void *, uint32_t *);
static int (*real_create_device)(void *, void *, void *, void *);
static int (*real_submit)(void *, uint32_t, void *, uint64_t);

static void *real(const char *name) { return dlsym(dlopen(getenv("REAL_DRIVER"), RTLD_NOW), name); }
static int is_lost(void) { return access(getenv("LOST_WHEN"), F_OK) == 0; }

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

static void *device_lookup(void *device, const char *name) {
    void *found = real_device_lookup(device, name);
    if (found && !strcmp(name, "vkQueueSubmit2")) {
        real_submit = found;
        return submit;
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
