#!/usr/bin/env bash
# Runs clippy for other systems. It links nothing, so it needs no cross-compiler and no SDK.
# Usage: scripts/lint-targets.sh [TARGET...]
set -euo pipefail
cd "$(dirname "$0")/.."

(($#)) || set -- x86_64-pc-windows-gnu aarch64-apple-darwin
version=$(rustc --version | cut -d ' ' -f 2)
work=$(mkdir -p "${CARGO_TARGET_DIR:-target}" && cd "${CARGO_TARGET_DIR:-target}" && pwd)/std-$version

has_std() { compgen -G "$1/lib/rustlib/$2/lib/libstd-*" >/dev/null; }

# Where rustup cannot add the target $1, this checks the standard library from conda-forge's copy of its source.
make_sysroot() {
    local library=$work/source/lib/rustlib/src/rust/library
    echo "lint-targets: rustup cannot add $1, so its standard library is compiled from source." >&2
    [[ -d $library ]] ||
        micromamba create --yes --quiet --no-deps --override-channels -c conda-forge -p "$work/source" "rust-src=$version"
    RUSTC_BOOTSTRAP=1 RUSTFLAGS="-Zforce-unstable-if-unmarked --cap-lints allow" cargo check --quiet --release \
        --manifest-path "$library/sysroot/Cargo.toml" --target "$1" --target-dir "$work/build"
    mkdir -p "$work/lib/rustlib/$1/lib"
    cp "$work/build/$1/release/deps/"*.rmeta "$work/lib/rustlib/$1/lib"
}

for target; do
    name=${target//-/_}
    # Build scripts get a C compiler and an archiver that do nothing.
    variables=("CC_$name=true" "CXX_$name=true" "AR_$name=true")
    if has_std "$work" "$target" || ! { has_std "$(rustc --print sysroot)" "$target" || timeout 90 rustup target add "$target"; }; then
        has_std "$work" "$target" || make_sysroot "$target"
        variables+=("CARGO_TARGET_${name^^}_RUSTFLAGS=--sysroot=$work")
    fi
    env "${variables[@]}" cargo clippy --workspace --all-targets --locked --target "$target" -- -D warnings
done
