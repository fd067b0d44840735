#!/usr/bin/env bash
# Do redundant checks help a distance-3 surface code when q = 10p?
set -euo pipefail
out=${OUT:-out/surface_redundancy}

common=(--code surface:3 --rounds 3 --q-ratio 10 --out "$out/circuits")
strategies=(${STRATEGIES:-GI1 GR GA block:hamming products:4})
dstrellis circuits --model B --strategy "${strategies[@]}" --p ${P:-1e-3 2e-3 4e-3 8e-3} "${common[@]}"
dstrellis circuits --model C --extraction ordered --strategy "${strategies[@]}" --p ${P:-1e-4 2e-4 4e-4 8e-4} "${common[@]}"
dstrellis circuits --model C --extraction ordered --strategy "${strategies[@]}" --p ${P:-1e-4 2e-4 4e-4 8e-4} "${common[@]}" \
    --measure-time 10

sinter collect --circuits "$out"/circuits/*.stim --decoders trellis \
    --custom_decoders_module_function dstrellis:sinter_decoders --metadata_func auto \
    --max_errors "${ERRORS:-400}" --max_shots "${SHOTS:-20000000}" --processes auto --save_resume_filepath "$out/stats.csv"

python "$(dirname "$0")/plot_surface.py" "$out/stats.csv" "$out/plot.png"
