#!/usr/bin/env bash
# Do redundant lightest checks help when q = 10p?
set -euo pipefail
out=${OUT:-out/lightest_checks}

common=(--rounds 3 --q-ratio 10 --out "$out/circuits")
strategies=(${STRATEGIES:-GI1 lightest})
dstrellis circuits --model B --p ${P:-1.2e-2} --strategy "${strategies[@]}" ${REPEATS-GR} "${common[@]}" \
    --code ${CODES:-qcc:6 tailbiting:n5k1w6d6:12}
dstrellis circuits --model C --p ${P:-1e-3} --strategy "${strategies[@]}" --extraction optimized --effort ${EFFORT:-1} "${common[@]}" \
    --code ${CODES:-tailbiting:n5k1w6d6:12}

sinter collect --circuits "$out"/circuits/*.stim --decoders trellis \
    --custom_decoders_module_function dstrellis:sinter_decoders --metadata_func auto \
    --max_errors "${ERRORS:-150}" --max_shots "${SHOTS:-3000000}" --processes auto --save_resume_filepath "$out/stats.csv"

sinter plot --in "$out/stats.csv" --x_func 'm.p' --xaxis '[log]p' --title 'q = 10p, 3 cycles' --out "$out/plot.png" \
    --group_func "f'{m.code}, model {m.model}, {m.strategy}'"
