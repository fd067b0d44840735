#!/usr/bin/env bash
# What summing over equivalent errors gains over Viterbi, on the same shots of data errors alone.
set -euo pipefail
out=${OUT:-out/degenerate_gain}

dstrellis circuits --strategy GI1 --model B --p ${P:-0.11} --q 0 --out "$out/circuits" \
    --code ${CODES:-qcc:6 terminated:n5k1w6d5:12 terminated:n5k1w6d6:12 terminated:n8k1w6d7:12}
dstrellis benchmark "$out"/circuits/*.stim --decoders trellis-viterbi trellis-degenerate \
    --shots "${SHOTS:-10240}" --seconds 60 --out "$out"
