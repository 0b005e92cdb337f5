#!/usr/bin/env bash
# Runs `catwalk check` and the picture tests on three drivers, and compiles every pipeline with a real GPU's compiler.
# The current lavapipe comes from conda-forge, so this needs micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."

current=$PWD/target/lavapipe
[[ -d $current ]] || micromamba create --yes --quiet --override-channels -c conda-forge -p "$current" "mesa-lavapipe=26"

cargo build --workspace --locked --quiet
catwalk=${CARGO_TARGET_DIR:-target}/debug/catwalk
status=0
# try MANIFEST DEVICE
try() {
    echo "test-drivers: $1." >&2
    VK_ICD_FILENAMES=$1 "$catwalk" check --device "$2" --validate || status=1
    VK_ICD_FILENAMES=$1 CATWALK_TEST_DEVICE=$2 cargo test --workspace --locked --quiet --test drawing || status=1
}
try "$(compgen -G '/usr/share/vulkan/icd.d/lvp_icd*.json' | head -n 1)" lavapipe
try "$(find "$current/share" -name 'lvp_icd*.json' | head -n 1)" lavapipe
try /usr/lib/chromium/vk_swiftshader_icd.json swiftshader

echo "test-drivers: RADV's compiler, for a Radeon that is not there." >&2
RADV_FORCE_FAMILY=navi21 CATWALK_TEST_DEVICE=navi21 \
    cargo test --workspace --locked --quiet --lib every_pipeline_compiles || status=1

echo "test-drivers: the best-practice checks." >&2
scripts/best-practices.sh || status=1
exit $status
