#!/usr/bin/env bash
# Checks a GPU's driver, runs the drawing tests on it under validation, and prints a table of frame times in Markdown.
# test-gpu.sh puts this script beside the programs that it runs. It needs no Rust, no Python and no model.
set -euo pipefail
kit=$(cd "$(dirname "$0")" && pwd)

usage() {
    echo "usage: $0 [--device NAME] [--triangles N] [--frames N] [--out FOLDER]" >&2
    exit 2
}

device=
triangles=13M
frames=300
out=$kit/results
while (($#)); do
    (($# >= 2)) || usage
    case $1 in
    --device) device=$2 ;;
    --triangles) triangles=$2 ;;
    --frames) frames=$2 ;;
    --out) out=$2 ;;
    *) usage ;;
    esac
    shift 2
done
mkdir -p "$out"
models=$(mktemp -d)
trap 'rm -rf "$models"' EXIT
export LD_LIBRARY_PATH=$kit/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH} VK_LAYER_PATH=$kit/layers
catwalk=$kit/catwalk
failed=()

echo "test-gpu: comparing the driver's pictures with the processor's." >&2
"$catwalk" check --device "$device" --validate --report "$out/check.html" --json >"$out/check.json" || failed+=(check)
name=$(sed -n 's/.*"device": *"\([^"]*\)".*/\1/p' "$out/check.json")
[[ -n $name ]] || exit 1
device=${device:-$name}

echo "test-gpu: the drawing tests on $name." >&2
CATWALK_TEST_DEVICE=$device CATWALK_TEST_PROGRAM=$catwalk "$kit/drawing-tests" --quiet >"$out/drawing.log" 2>&1 ||
    failed+=("drawing tests")
grep -E '^test result|FAILED' "$out/drawing.log" >&2 || true

# rows MODEL BACK_END CSV: one row of the table for each run of a sweep. Quoted cells hold only text, and may hold commas.
rows() {
    sed 's/"[^"]*"//g' "$3" | awk -F, -v model="$1" -v back_end="$2" '
        NR == 1 { for (column = 1; column <= NF; column++) at[$column] = column; next }
        $at["status"] == "ok" {
            printf "| %s | %s | %s | %.2f | %.2f | %.2f | %.2f | %.0f | %.0f |\n", model, back_end, $at["size"],
                $at["frame_ms_p50"], $at["frame_ms_p99"], $at["device_ms_p50"], $at["host_ms_p50"],
                $at["draw_calls_mean"], $at["triangles_mean"]
        }'
}

# measure MODEL BACK_END FLAGS...
measure() {
    local csv=$out/$1-$2.csv
    "$catwalk" sweep "$models/$1.hlod" --path "$models/$1.json" --warm --frames "$frames" --csv "$csv" \
        --vary size=1280x720,1920x1080,3840x2160 "${@:3}" >/dev/null || failed+=("$1 on $2")
    [[ ! -f $csv ]] || rows "$1" "$2" "$csv" >>"$out/table.md"
}

cat >"$out/table.md" <<END
Measured on $name and $(nproc) cores of$(sed -n 's/^model name.*://p' /proc/cpuinfo | sort -u), over the first $frames frames
of each walk. The models have $triangles triangles. Times are medians in milliseconds, unless the heading says otherwise.

| Model | Back end | Size | Frame | Frame, 99th percentile | Device | Host | Draw commands | Triangles |
|---|---|---|---:|---:|---:|---:|---:|---:|
END
for model in plant ship; do
    echo "test-gpu: timing the $model." >&2
    "$catwalk" generate $model --triangles "$triangles" -o "$models/$model.hlod" --path "$models/$model.json" >/dev/null
    measure $model Vulkan --device "$device" --tuning gpu
    measure $model processor --device cpu
done
cat "$out/table.md"

echo "test-gpu: the report, the log and the table are in $out." >&2
for step in "${failed[@]}"; do
    echo "test-gpu: failed: $step." >&2
done
((${#failed[@]} == 0))
