#!/usr/bin/env bash
# Installs the system packages that a job lacks, on Debian and its relatives. Elsewhere it lists them.
# Usage: scripts/setup.sh demo|test|drivers|windows|dist|lint|bench|peers|ci
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

has_command() { command -v "$1" >/dev/null; }
has_library() { ldconfig -p 2>/dev/null | grep -F "$1 " >/dev/null; }

# Whether a manifest matches the pattern $1 in any of the folders that the Vulkan loader searches.
has_vulkan_manifest() {
    local folders folder
    IFS=: read -ra folders <<<"${XDG_CONFIG_HOME:-${HOME:-}/.config}:${XDG_CONFIG_DIRS:-/etc/xdg}:/etc:\
${XDG_DATA_HOME:-${HOME:-}/.local/share}:${XDG_DATA_DIRS:-/usr/local/share:/usr/share}"
    for folder in "${folders[@]}"; do
        compgen -G "$folder/vulkan/$1" >/dev/null && return
    done
    return 1
}

has_vulkan_driver() { [[ -n ${VK_DRIVER_FILES:-}${VK_ICD_FILENAMES:-} ]] || has_vulkan_manifest 'icd.d/*.json'; }
has_embree() { has_library libembree3.so || has_library libembree4.so; }
has_wine64() { [[ -x /usr/lib/wine/wine64 ]] || has_command wine64; }
has_venv() { python3 -c 'import ensurepip, venv' 2>/dev/null; }

missing=()
reasons=()
# need PACKAGE REASON CHECK...: it is the thing that is looked for, so one installed by other means counts.
need() {
    "${@:3}" && return
    missing+=("$1")
    reasons+=("$1 ($2)")
}

need_to_build_and_view() {
    if ! has_command cargo; then
        echo "setup: cargo was not found. Install Rust from https://rustup.rs and run this again." >&2
        exit 1
    fi
    need g++ "a C++ compiler" has_command "${CXX:-c++}"
    need libx11-6 "the window" has_library libX11.so.6
    need libx11-xcb1 "the window" has_library libX11-xcb.so.1
    need libxcursor1 "the pointer" has_library libXcursor.so.1
    need libxi6 "input devices" has_library libXi.so.6
    need libwayland-client0 "the window on Wayland" has_library libwayland-client.so.0
    need libxkbcommon0 "the keyboard" has_library libxkbcommon.so.0
    need libxkbcommon-x11-0 "the keyboard" has_library libxkbcommon-x11.so.0
}

need_to_build_for_windows() {
    need g++-mingw-w64-x86-64-posix "a C++ compiler for Windows" has_command x86_64-w64-mingw32-g++
}

case ${1:-} in
demo)
    need_to_build_and_view
    ;;
test)
    need_to_build_and_view
    need libvulkan1 "the Vulkan loader" has_library libvulkan.so.1
    need mesa-vulkan-drivers "lavapipe, on which Vulkan is tested" has_vulkan_manifest 'icd.d/lvp_icd*.json'
    need vulkan-validationlayers "Vulkan validation" has_vulkan_manifest 'explicit_layer.d/*khronos_validation.json'
    need xvfb "a display for the window tests" has_command Xvfb
    need xauth "xvfb-run" has_command xauth
    need xdotool "input for the window tests" has_command xdotool
    need x11-apps "xwd, to capture the window" has_command xwd
    need weston "a compositor for the Wayland tests" has_command weston
    need openssl "a certificate for the streaming tests" has_command openssl
    need nginx-light "a server for the streaming tests" has_command nginx
    ;;
drivers)
    need chromium-common "SwiftShader, another Vulkan driver" test -e /usr/lib/chromium/vk_swiftshader_icd.json
    ;;
windows)
    need_to_build_for_windows
    need wine "runs Windows programs" has_command wine
    need wine64 "runs 64-bit Windows programs" has_wine64
    ;;
dist)
    need_to_build_and_view
    need_to_build_for_windows
    need python3 "packs the archives" has_command python3
    ;;
lint)
    need shellcheck "checks shell scripts" has_command shellcheck
    need python3-venv "holds ruff and mypy" has_venv
    ;;
bench)
    need_to_build_and_view
    need libvulkan1 "the Vulkan loader" has_library libvulkan.so.1
    need mesa-vulkan-drivers "no Vulkan driver was found; this has lavapipe" has_vulkan_driver
    need python3-venv "holds the benchmarks' Python packages" has_venv
    ;;
peers)
    need libembree-dev "the ray tracer that frames are compared with" has_embree
    need libegl1 "F3D draws through it without a window" has_library libEGL.so.1
    need libopengl0 "OpenGL, for F3D" has_library libOpenGL.so.0
    ;;
ci)
    need make "runs the other jobs" has_command make
    ;;
*)
    echo "usage: $0 demo|test|drivers|windows|dist|lint|bench|peers|ci" >&2
    exit 2
    ;;
esac

((${#missing[@]})) || exit 0
echo "setup: these Debian packages are missing:" >&2
printf '  %s\n' "${reasons[@]}" >&2

if ! has_command apt-get; then
    # The checks above know only the usual Linux layout, so they may be wrong here.
    echo "setup: this system has no apt-get. Install its equivalents if the next step fails." >&2
    exit 0
fi
as_root=()
if (($(id -u) != 0)); then
    if ! has_command sudo; then
        echo "setup: there is no sudo. As root, run: apt-get update && apt-get install ${missing[*]}" >&2
        exit 1
    fi
    as_root=(sudo)
fi
echo "setup: installing them with ${as_root[*]:+sudo }apt-get." >&2
"${as_root[@]}" apt-get update -qq || echo "setup: apt-get update failed; trying the package lists as they are." >&2
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
