#!/usr/bin/env bash
# Draws under the validation layer's best-practice checks for NVIDIA and AMD, with and without a window.
# It fails on any kind of message for which the design notes give no reason.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo build --workspace --locked --quiet
catwalk=$(realpath "${CARGO_TARGET_DIR:-target}/debug/catwalk")
notes=$PWD/docs/design-notes.md
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# The layer reads this from the current folder.
cat >vk_layer_settings.txt <<'END'
khronos_validation.enables = VK_VALIDATION_FEATURE_ENABLE_BEST_PRACTICES_EXT,VALIDATION_CHECK_ENABLE_VENDOR_SPECIFIC_NVIDIA,VALIDATION_CHECK_ENABLE_VENDOR_SPECIFIC_AMD
khronos_validation.report_flags = error,warn,perf
khronos_validation.debug_action = VK_DBG_LAYER_ACTION_LOG_MSG
khronos_validation.log_filename = stdout
END
export VK_INSTANCE_LAYERS=VK_LAYER_KHRONOS_validation XDG_CACHE_HOME=$work
"$catwalk" generate plant --triangles 100k -o plant.hlod --path walk.json >/dev/null
flags=(plant.hlod --device lavapipe --tuning gpu --size 320x200)
"$catwalk" bench "${flags[@]}" --path walk.json --frames 20 --caps --section 0,1,0,5 --focus Pump >log
# The window stays open until `timeout` ends it, which gives the status 124.
xvfb-run -a timeout 15 stdbuf -oL "$catwalk" view "${flags[@]}" >>log || (($? == 124))

# Some messages are expected, so finding none means that the layer did not run, and fails too.
kinds=$(grep -oP 'Validation [A-Za-z ]+: \[ \K[^ ]+' log | sed 's/.*BestPractices-//' | sort -u)
status=0
for kind in $kinds; do
    grep -qF "\`$kind\`" "$notes" && continue
    grep -F -m 1 "$kind" log >&2
    status=1
done
exit $status
