#!/usr/bin/env bash
# From a device's measurements to failure counts. Usage: decode_experiment.sh FOLDER
# The folder is laid out as in Zenodo record 6804040. The even shots are fitted, and the odd ones are judged.
set -euo pipefail
data=${1:?Give the folder of one experiment.}
out=${OUT:-out/decode_experiment}
[ -f "$data/circuit_noisy.stim" ] || { echo "$data has no circuit_noisy.stim." >&2; exit 2; }
mkdir -p "$out"

if [ -f "$data/measurements.b8" ]; then
    sweep=()
    [ ! -f "$data/sweep.b8" ] || sweep=(--sweep "$data/sweep.b8" --sweep_format b8)
    stim m2d --circuit "$data/circuit_ideal.stim" --in "$data/measurements.b8" --in_format b8 ${sweep[@]+"${sweep[@]}"} \
        --out "$out/events.01" --obs_out "$out/flips.01"
else
    stim convert --circuit "$data/circuit_noisy.stim" --types D --in "$data/detection_events.b8" --in_format b8 \
        --out "$out/events.01" --out_format 01
    cat "$data/obs_flips_actual.01" > "$out/flips.01"
fi

# Shots count from 0, and lines from 1.
odd() { tr -d '\r' < "$1" | awk 'NR % 2 == 0'; }
odd "$out/events.01" > "$out/odd_events.01"
odd "$out/flips.01" > "$out/odd_flips.01"
awk 'NR % 2 == 1' "$out/events.01" | dstrellis calibrate --circuit "$data/circuit_noisy.stim" --out "$out/fitted.dem"

judge=(--in "$out/odd_events.01" --obs_in "$out/odd_flips.01" --threads "${THREADS:-2}")
before=$(dstrellis predict --circuit "$data/circuit_noisy.stim" "${judge[@]}")
echo "trellis, the circuit's model: $before"
after=$(dstrellis predict --dem "$out/fitted.dem" "${judge[@]}" --out "$out/odd_predictions.01")
echo "trellis, the fitted model: $after"

shopt -s nullglob
for other in "$data"/obs_flips_predicted_by_*.01; do
    failures=$(odd "$other" | paste - "$out/odd_flips.01" | awk '$1 "" != $2 "" { n++ } END { print n + 0 }')
    echo "$(basename "${other##*obs_flips_predicted_by_}" .01): $failures failures"
done
