#!/usr/bin/env bash
# The threshold of stim's surface code, under trellis and under correlated matching.
set -euo pipefail
out=${OUT:-out/threshold}
mkdir -p "$out/circuits"

for d in ${DISTANCES:-5 9 13}; do
    for p in ${P:-0.006 0.008 0.009 0.01 0.011 0.012}; do
        stim gen --code surface_code --task rotated_memory_z --distance "$d" --rounds "$d" \
            --after_clifford_depolarization "$p" --before_round_data_depolarization "$p" \
            --before_measure_flip_probability "$p" --after_reset_flip_probability "$p" --out "$out/circuits/d=$d,p=$p.stim"
    done
done

sinter collect --circuits "$out"/circuits/*.stim --decoders trellis pymatching-correlated \
    --custom_decoders_module_function dstrellis:sinter_decoders --metadata_func auto \
    --max_errors "${ERRORS:-300}" --max_shots "${SHOTS:-20000}" --processes auto --save_resume_filepath "$out/stats.csv"

sinter plot --in "$out/stats.csv" --x_func m.p --xaxis p \
    --group_func "{'label': f'{decoder}, d = {m.d}', 'color': m.d, 'marker': decoder, 'linestyle': decoder, 'sort': (m.d, decoder)}" \
    --title 'The rotated surface code over d cycles' --out "$out/plot.png"
