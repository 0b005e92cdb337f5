#!/usr/bin/env bash
# Builds Catwalk and its tests for Windows, and runs them under Wine.
# Usage: scripts/test-windows.sh [NAME...], to run only the tests whose names contain one of these.
set -euo pipefail
cd "$(dirname "$0")/.."

# One Wine prefix serves one display, so all tests share this one.
if [[ -z ${CATWALK_TEST_DISPLAY:-} ]]; then
    # shellcheck disable=SC2016
    exec xvfb-run -a -s "-screen 0 1920x1200x24 -noreset" \
        bash -c 'CATWALK_TEST_DISPLAY=$DISPLAY exec scripts/test-windows.sh "$@"' - "$@"
fi

target=x86_64-pc-windows-gnu
[[ -d $(rustc --print target-libdir --target $target) ]] || rustup target add $target
built=$(mkdir -p "${CARGO_TARGET_DIR:-target}" && cd "${CARGO_TARGET_DIR:-target}" && pwd)
program=$built/$target/debug/catwalk.exe
export CATWALK_WINE_PREFIX=$built/wine CATWALK_TEST_VALIDATION=off
export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=$PWD/scripts/wine.sh

cargo test --workspace --locked --tests --target $target --no-run
# Wine's services would keep open the pipes of whichever test started them, so they are started here and kept.
mkdir -p "$CATWALK_WINE_PREFIX"
WINEPREFIX=$CATWALK_WINE_PREFIX wineserver --persistent
trap 'WINEPREFIX=$CATWALK_WINE_PREFIX wineserver --kill' EXIT
scripts/wine.sh wineboot >/dev/null 2>&1
scripts/wine.sh "$program" --version | grep catwalk || { echo "test-windows: $program does not start." >&2; exit 1; }

status=0
echo "test-windows: the tests, as Windows programs." >&2
cargo test --workspace --locked --tests --target $target --no-fail-fast -- "$@" 2>&1 | tee "$built/wine.log" || status=1
if (($(grep -c 'Running .*\.exe' "$built/wine.log") != $(grep -c '^test result:' "$built/wine.log"))); then
    echo "test-windows: a test program did not report its result." >&2
    status=1
fi

echo "test-windows: the tests that need Linux's tools, driving the Windows program." >&2
export CATWALK_TEST_PROGRAM=$built/wine/catwalk
# Some tests empty the PATH, which Wine's scripts need.
printf '#!%s\nPATH=%q exec %q %q "$@"\n' "$BASH" "$PATH" "$PWD/scripts/wine.sh" "$program" >"$CATWALK_TEST_PROGRAM"
chmod +x "$CATWALK_TEST_PROGRAM"
# The windows take turns on the one display. Tests of what only Linux has are named for it.
driven() { cargo test --workspace --locked --test "$1" -- --test-threads 1 --skip linux_ --skip wayland "${@:2}"; }
driven viewer "$@" || status=1
if ((!$#)); then
    driven command remote:: ctrl_c || status=1
    driven compatibility every_released_event viewpoints_restore || status=1
fi
exit $status
