#!/usr/bin/env bash
# All cycles decoded together, against the paper's one at a time.
set -euo pipefail
out=${OUT:-out/joint_vs_sequential}

dstrellis circuits --model B --strategy GA GI1 --rounds 5 --p ${P:-5e-4 1e-3 2e-3 4e-3 8e-3} --q-ratio 10 \
    --out "$out/circuits"
dstrellis circuits --model C --strategy GA GI1 --rounds 5 --p ${P:-1e-5 3e-5 1e-4 3e-4} --q-ratio 10 \
    --out "$out/circuits"

sinter collect --circuits "$out"/circuits/*.stim --decoders trellis ds-viterbi \
    --custom_decoders_module_function dstrellis:sinter_decoders --metadata_func auto \
    --max_errors "${ERRORS:-300}" --max_shots "${SHOTS:-20000000}" --processes auto --save_resume_filepath "$out/stats.csv"

sinter plot --in "$out/stats.csv" --x_func m.p --xaxis '[log]p' --ymax 0.1 --fig_size 1000 700 --out "$out/plot.png" \
    --failure_units_per_shot_func m.rounds --failure_unit_name cycle --failure_values_func 12 \
    --title 'Joint (trellis) and sequential (ds-viterbi) decoding' --subtitle '[[24,6,3]], q = 10p, 5 cycles' \
    --group_func "dict(color=(m.model, m.strategy), linestyle=decoder, label=f'model {m.model}, {m.strategy}, {decoder}')"
