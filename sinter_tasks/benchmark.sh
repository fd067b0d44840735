#!/usr/bin/env bash
# Decoders side by side, on the circuits given or else on the ready set's GA circuits.
set -euo pipefail
out=${OUT:-out/benchmark}

[ $# -gt 0 ] || set -- "$(dirname "$0")"/../circuits/*strategy=GA,*.stim
dstrellis benchmark "$@" --shots "${SHOTS:-102400}" --out "$out"
