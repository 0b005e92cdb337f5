#!/usr/bin/env bash
# Generates a plant and opens it; without a display, writes a picture and times a walk through it.
set -euo pipefail
cd "$(dirname "$0")/.."

catwalk() {
    echo "+ catwalk $*" >&2
    cargo run --release --locked --quiet --bin catwalk -- "$@"
}

out=target/demo
cargo build --release --locked --bin catwalk
mkdir -p "$out"
catwalk generate plant --triangles 2M -o "$out/plant.hlod" --path "$out/walk.json"
if [[ -n ${DISPLAY:-}${WAYLAND_DISPLAY:-} ]]; then
    catwalk view "$out/plant.hlod"
else
    catwalk render --polish "$out/plant.hlod" -o "$out/plant.png"
    catwalk bench "$out/plant.hlod" --path "$out/walk.json" --frames 200
    echo "There is no display, so no window was opened. The picture is $out/plant.png."
fi
