#!/usr/bin/env bash
# Error rate against discard rate, as the least complementary gap grows.
set -euo pipefail
out=${OUT:-out/gap_postselection}

export PYTHONPATH=$(dirname "$0")${PYTHONPATH:+:$PYTHONPATH}
dstrellis circuits --model B --strategy GA GI1 --rounds 3 --p ${P:-5e-3} --q-ratio 3 --out "$out/circuits"

sinter collect --circuits "$out"/circuits/*.stim --decoders ${GAPS:-gap-0 gap-0.5 gap-1 gap-2 gap-3 gap-4 gap-5 gap-6} \
    --custom_decoders_module_function gap_decoders:decoders --metadata_func auto \
    --max_errors "${ERRORS:-200}" --max_shots "${SHOTS:-300000}" --processes auto --save_resume_filepath "$out/stats.csv"

sinter plot --in "$out/stats.csv" --x_func 'stat.discards / stat.shots' --xaxis 'Discard rate' --group_func m.strategy \
    --yaxis 'Error rate among the kept shots' --title 'Discarding shots with a small gap' --subtitle '{common}' \
    --type error_rate --ymax 0.01 --fig_size 700 550 --out "$out/plot.png"
