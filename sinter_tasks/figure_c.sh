#!/usr/bin/env bash
# The paper's third figure: lifetimes under model C, per gate step.
set -euo pipefail
out=${OUT:-out/figure_c}

dstrellis circuits --model C --gates cnot --strategy GA GR GI1 --p ${P:-1e-5 3e-5 1e-4 3e-4} --q-ratio 10 \
    --out "$out/circuits"

sinter collect --circuits "$out"/circuits/*.stim --decoders ds-lifetime \
    --custom_decoders_module_function dstrellis:sinter_decoders --metadata_func auto \
    --max_errors "${ERRORS:-1000}" --max_shots "${SHOTS:-20000000}" --processes auto --save_resume_filepath "$out/stats.csv"

sinter plot --in "$out/stats.csv" --x_func 'm.p * m.duration' --xaxis '[log]p times the steps in a cycle' \
    --failure_units_per_shot_func m.duration --failure_unit_name 'gate step' --group_func m.strategy \
    --title 'Model C, q = 10p' --out "$out/plot.png"
