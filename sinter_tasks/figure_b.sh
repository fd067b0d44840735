#!/usr/bin/env bash
# The paper's second figure: lifetimes under model B. A shot is a cycle.
set -euo pipefail
out=${OUT:-out/figure_b}

dstrellis circuits --model B --strategy GA GI1 --p ${P:-1e-3 2e-3 5e-3 1e-2} --q-ratio 1 10 --out "$out/circuits"

sinter collect --circuits "$out"/circuits/*.stim --decoders ds-lifetime \
    --custom_decoders_module_function dstrellis:sinter_decoders --metadata_func auto \
    --max_errors "${ERRORS:-200}" --max_shots "${SHOTS:-20000000}" --processes auto --save_resume_filepath "$out/stats.csv"

sinter plot --in "$out/stats.csv" --x_func m.p --xaxis '[log]p' --title 'Model B' --out "$out/plot.png" \
    --yaxis '1 / mean lifetime' \
    --group_func "dict(color=m.strategy, linestyle=round(m.q / m.p), label=f'{m.strategy}, q = {m.q / m.p:g}p')"
