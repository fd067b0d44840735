#!/usr/bin/env bash
# The paper's circuits fail at first order in p, and the searched ones at second.
set -euo pipefail
out=${OUT:-out/fault_tolerance}

common=(--strategy ${STRATEGIES:-GA GI1} --rounds 3 --out "$out/circuits")
# The paper's circuits also have a second-order term, so their slope shows only at lower p.
dstrellis circuits --model C SD6 --p ${P:-3e-7 1e-6 3e-6 2e-5 1.6e-4} "${common[@]}"
dstrellis circuits --model C --extraction ordered --p ${P:-2e-5 4e-5 8e-5 1.6e-4} "${common[@]}"
dstrellis circuits --model SD6 --extraction flag --p ${P:-2e-5 4e-5 8e-5 1.6e-4} "${common[@]}"

sinter collect --circuits "$out"/circuits/*.stim --decoders trellis \
    --custom_decoders_module_function dstrellis:sinter_decoders --metadata_func auto \
    --max_errors "${ERRORS:-120}" --max_shots "${SHOTS:-100000000}" --processes auto --save_resume_filepath "$out/stats.csv"

python "$(dirname "$0")/plot_slopes.py" "$out/stats.csv" "$out/plot.png"
