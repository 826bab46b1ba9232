#!/usr/bin/env bash
# Install a wheel as a cluster without a compiler would, and run the main job outside the checkout.
#
#   scripts/check_wheel.sh PYTHON WHEEL
set -euo pipefail
wheel=$(realpath "$2")
corpus=$(realpath "$(dirname "$0")/../demo/corpus")
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

"$1" -m venv "$folder/venv"
cd "$folder"
venv/bin/pip install -q --no-compile --only-binary :all: "$wheel"
venv/bin/melfeat --version | grep 'compiled core'
venv/bin/melfeat extract "$corpus" -o feats --each mlpc --each htk-mfcc --each matsumoto
venv/bin/melfeat verify feats
venv/bin/melfeat template corpus.mk > corpus.mk
make -s -f corpus.mk MELFEAT=venv/bin/melfeat CORPUS="$corpus" ENDING=flac OUT=made
diff -r feats/mlpc/low made/low
