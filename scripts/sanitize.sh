#!/usr/bin/env bash
# Run the core's tests on a build with GCC's address and undefined-behaviour sanitizers.
# Usage: scripts/sanitize.sh PYTHON, from the project's root.
set -euo pipefail
python=$(realpath -s "$(command -v "${1:-python3}")")
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -r melfeat configs docs tests "$copy"
cd "$copy"
rm -f melfeat/dsp/*.so

headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
flags=(-O0 -g -fPIC -ffp-contract=off -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
printf '%s\n' melfeat/dsp/c/*.c | xargs -P 2 -n 1 gcc "${flags[@]}" -Wall -Werror -I"$headers" -c
gcc "${flags[@]}" -shared ./*.o -o melfeat/dsp/_core.abi3.so

# Python itself leaks at exit, by design.
export ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc
export LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so.6)"
"$python" -c 'import os, melfeat.dsp._core as c; assert c.__file__.startswith(os.getcwd())'
"$python" -m pytest -q --capture=sys tests/dsp/test_core.py tests/dsp/test_flac_decoder.py
