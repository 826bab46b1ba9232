#!/usr/bin/env bash
# Fuzz the FLAC decoder under Clang's address and undefined-behaviour sanitizers, from a fixed seed.
# An input that makes it fail is left in build/fuzz, beside the fuzzer that can run it again.
# Usage: scripts/fuzz.sh PYTHON RUNS, from the project's root.
set -euo pipefail
out=build/fuzz
rm -rf "$out"
mkdir -p "$out/corpus"
PYTHONPATH=tests "$1" tests/fuzz/flac_seeds.py "$out/corpus"
clang -O1 -g -Wno-pass-failed -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
  -Imelfeat/dsp/c tests/fuzz/flac_fuzzer.c -o "$out/fuzzer"
"$out/fuzzer" -seed=1 -runs="$2" -max_len=4096 -timeout=10 -artifact_prefix="$out/" "$out/corpus" \
  2> "$out/log" || { tail -n 50 "$out/log"; exit 1; }
grep DONE "$out/log"
