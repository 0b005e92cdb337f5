#!/usr/bin/env bash
# Makes the benchmarks' Python environment. Packages that the system already has are not fetched again.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=target/bench-venv
cmp -s benches/requirements.txt "$venv/installed.txt" && exit 0
echo "bench: installing Python packages into $venv." >&2
python3 -m venv --clear --system-site-packages "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check -r benches/requirements.txt
cp benches/requirements.txt "$venv/installed.txt"
