#!/usr/bin/env bash
# Failures a logical qubit against qubits a logical: convolutional codes beside surface codes and a bicycle code.
set -euo pipefail
out=${OUT:-out/code_overhead}
here=$(dirname "$0")

common=(--strategy GI1 --model SD6 --gates pauli --p ${P:-1e-3} --rounds 3 --out "$out/circuits")
dstrellis circuits --extraction optimized --effort ${EFFORT:-1} "${common[@]}" --code ${CODES:-qcc:6 tailbiting:n3k1w6d4:20 \
    tailbiting:n5k1w6d5:20 tailbiting:n5k1w6d6:20 tailbiting:n6k1w6d7:16 tailbiting:n8k1w6d7:16}
for code in ${TEXTBOOK:-surface:3 surface:5 surface:7 bb:6:6:x3+y+y2:y3+x+x2}; do
    python "$here/../benchmarks/textbook.py" "$code" > "$out/textbook.schedule"
    dstrellis circuits --code "$code" --schedule "$out/textbook.schedule" "${common[@]}"
done

sinter collect --circuits "$out"/circuits/*.stim --decoders trellis \
    --custom_decoders_module_function dstrellis:sinter_decoders --metadata_func auto \
    --max_errors "${ERRORS:-200}" --max_shots "${SHOTS:-6000000}" --processes auto --save_resume_filepath "$out/stats.csv"

python "$here/plot_overhead.py" "$out"
