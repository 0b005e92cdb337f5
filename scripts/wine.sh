#!/usr/bin/env bash
# Runs a Windows program under Wine, in a prefix of the project's own. It needs an X display, even for no window.
# Usage: scripts/wine.sh PROGRAM.exe [WORD...]
set -euo pipefail

export WINEPREFIX=${CATWALK_WINE_PREFIX:-$(cd "$(dirname "$0")/.." && pwd)/target/wine}
# The overrides stop Wine from offering downloads and from adding entries to the desktop's menus.
export WINEDEBUG=${WINEDEBUG:--all} WINEDLLOVERRIDES="mscoree,mshtml,winemenubuilder.exe=" LC_ALL=C.UTF-8
export DISPLAY=${CATWALK_TEST_DISPLAY:-${DISPLAY:-}}
[[ ${XDG_CACHE_HOME:-} != /* ]] || export XDG_CACHE_HOME=Z:$XDG_CACHE_HOME

if [[ ! -e $WINEPREFIX/ready ]]; then
    mkdir -p "$WINEPREFIX"
    wine winecfg -v win10 >&2
    # Rust's standard library takes random numbers from this DLL, which Wine 8 lacks. Without it a program does not
    # start, says nothing, and exits with 0.
    dll=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    [[ -e $dll ]] || x86_64-w64-mingw32-gcc -shared -o "$dll" -x c - -ladvapi32 <<'END'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID bytes, ULONG count);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T count) { return SystemFunction036(bytes, count); }
END
    touch "$WINEPREFIX/ready"
fi
exec wine "$@"
