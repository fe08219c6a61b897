#!/usr/bin/env bash
# Runs smoke.py with Windows Python and the Windows wheels. Needs wine, wine64, micromamba and pip.
# Usage: scripts/wine.sh [FOLDER [CHECK ...]]. The set-up stays in FOLDER (by default build/wine) for the next run.
set -euo pipefail
project=$(realpath "$(dirname "$0")/..")
folder=$(realpath -m "${1:-$project/build/wine}")
site=$folder/python/Lib/site-packages

unset PYTHONDONTWRITEBYTECODE PYTHONPATH # the installed wheel is to be run, and compiled only once
export WINEPREFIX=$folder/prefix WINEDEBUG=-all
# Microsoft's C and C++ runtimes, as on Windows. With Wine 8's own msvcp140, z3 hangs if it is given a timeout.
# The rest keeps Wine from opening dialogues.
export WINEDLLOVERRIDES="ucrtbase,msvcp140=n,b;mscoree,mshtml=;winedbg.exe=d"

pip() { "${PYTHON:-python3}" -m pip --quiet --disable-pip-version-check "$@"; }
install() {
  pip install --no-compile --no-warn-conflicts --root-user-action ignore \
    --target "$site" --platform win_amd64 --python-version 3.12 --only-binary :all: "$@"
}

if [[ ! -e $folder/ready ]]; then
  micromamba create --quiet --yes --prefix "$folder/python" --platform win-64 --channel conda-forge python=3.12
  rm -f "$folder/python/DLLs/_wmi.pyd" # Wine cannot answer its queries, and Python does without it
  wine winecfg -v win10
  touch "$folder/ready"
fi

rm -rf "$folder"/kermack-*.whl "$site"/kermack{,-*.dist-info} "$site/bin"
pip wheel --no-deps --wheel-dir "$folder" "$project"
wheel=$(echo "$folder"/kermack-*.whl)
if cmp -s "$project/pyproject.toml" "$site/pyproject.toml"; then
  install --no-deps "$wheel"
else
  rm -rf "$site"
  # pip reads markers as on Linux, and so misses colorama. The newest Typer loads a library that Wine 8 cannot.
  install "${wheel}[all]" colorama typer==0.20.0
  cp "$project/pyproject.toml" "$site"
fi

# Typst needs bcryptprimitives.dll, which Wine 8 lacks. Python under Wine does not start if its output is a file.
wine "$folder/python/python.exe" "$project/scripts/smoke.py" --without "report as .pdf" "${@:2}" </dev/null 2>&1 | cat
