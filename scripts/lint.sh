#!/usr/bin/env bash
# Checks the shell scripts, and any Python under benches/ and scripts/.
set -euo pipefail
cd "$(dirname "$0")/.."

# Prints the files with the extension $1, leaving out build output and virtual environments.
sources() {
    local folder
    for folder in benches scripts; do
        [[ -d $folder ]] || continue
        find "$folder" \( -name target -o -name '.*' \) -prune -o -name "*.$1" -print
    done
}

mapfile -t shell < <(sources sh)
shellcheck .ci/run "${shell[@]}"

mapfile -t python < <(sources py)
((${#python[@]})) || exit 0
venv=target/lint-venv
if ! cmp -s scripts/lint-requirements.txt "$venv/installed.txt"; then
    echo "lint: installing ruff and mypy into $venv." >&2
    python3 -m venv --clear "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check -r scripts/lint-requirements.txt
    cp scripts/lint-requirements.txt "$venv/installed.txt"
fi
"$venv/bin/ruff" check --no-cache "${python[@]}"
"$venv/bin/mypy" --strict --cache-dir "$venv/mypy-cache" "${python[@]}"
