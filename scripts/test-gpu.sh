#!/usr/bin/env bash
# Gathers all that a first run on a GPU needs into one folder, and runs it or packs it.
# Usage: scripts/test-gpu.sh --pack FILE.tar.gz, or scripts/test-gpu.sh [OPTIONS OF test-gpu-run.sh]
set -euo pipefail
here=$PWD
cd "$(dirname "$0")/.."

readonly MAX_PACKED_BYTES=$((60 << 20))
built=${CARGO_TARGET_DIR:-target}
kit=$built/catwalk-test-gpu

library() { PATH=$PATH:/usr/sbin:/sbin ldconfig -p | awk -v name="$1" '$1 == name && !seen++ { print $NF }'; }

cargo build --release --locked --bin catwalk
drawing=$(cargo test --workspace --locked --test drawing --no-run --message-format json |
    sed -n 's/.*"executable":"\([^"]*\/drawing-[^"]*\)".*/\1/p')

rm -rf "$kit"
mkdir -p "$kit/lib" "$kit/layers"
strip -o "$kit/catwalk" "$built/release/catwalk"
strip -o "$kit/drawing-tests" "$drawing"
cp scripts/test-gpu-run.sh "$kit/run"
# A machine with a GPU's driver often lacks the loader, and nearly always the validation layer.
cp -L "$(library libvulkan.so.1)" "$(library libVkLayer_khronos_validation.so)" "$kit/lib"
cp /usr/share/vulkan/explicit_layer.d/*khronos_validation.json "$kit/layers"

if [[ ${1:-} != --pack ]]; then
    exec "$kit/run" "$@"
fi
archive=$(cd "$here" && realpath "${2:?--pack needs the name of a file}")
tar --create --gzip --file "$archive" --directory "$built" "$(basename "$kit")"
bytes=$(stat --format %s "$archive")
echo "test-gpu: $archive has $((bytes >> 20)) MiB. Unpack it, and start $(basename "$kit")/run." >&2
if ((bytes > MAX_PACKED_BYTES)); then
    echo "test-gpu: that is more than $((MAX_PACKED_BYTES >> 20)) MiB." >&2
    exit 1
fi
