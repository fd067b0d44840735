#!/usr/bin/env bash
# Four decoders on the same circuits.
set -euo pipefail
out=${OUT:-out/compare_decoders}

dstrellis circuits --model B --strategy GA --rounds 3 --p ${P:-3e-3 6e-3 1e-2} --q-ratio 3 --out "$out/circuits"

sinter collect --circuits "$out"/circuits/*.stim --decoders trellis ds-viterbi ldpc-bposd ldpc-bplsd \
    --custom_decoders_module_function dstrellis:sinter_decoders --metadata_func auto \
    --max_errors "${ERRORS:-100}" --max_shots "${SHOTS:-200000}" --processes auto --save_resume_filepath "$out/stats.csv"

sinter plot --in "$out/stats.csv" --x_func m.p --xaxis '[log]p' --group_func decoder \
    --title 'GA under model B, q = 3p, 3 cycles' --out "$out/plot.png"
