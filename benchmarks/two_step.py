"""The paper's decoders on the same shots of GA under model A, at q = 10p. Usage: two_step.py [SHOTS]"""

import sys

import dstrellis
from dstrellis.decoding.protocols.cycle_decoders import CycleOptions
from dstrellis.decoding.protocols.sequential import SequentialDecoder
from dstrellis.studies.benchmark.runs import compare

decoders = {f"ds-{variant}": dstrellis.ds_decoder(variant) for variant in ("viterbi", "two-step", "two-step-bcjr")}
decoders |= {
    f"ds-two-step-list, L = {size}": dstrellis.ds_decoder("two-step-list", list_size=size) for size in (2, 4, 8, 32)
}
circuit = dstrellis.Experiment(strategy="GA", model="A", p=0.005, q=0.05).circuit()
*runs, _ = compare(
    circuit, list(decoders), decoders, shots=int(sys.argv[1]) if sys.argv[1:] else 204_800, seconds=600, seed=1
)

print("| Decoder | Failures | Widest cut, states | All cuts, states | µs a shot | Time over `ds-viterbi` |")
print("| --- |" + " ---: |" * 5)
for run in runs:
    stages = SequentialDecoder(
        circuit.detector_error_model(), CycleOptions(**decoders[run.decoder].options)
    ).noisy.stages
    trellises = [stage._exact.trellis for stage in stages]
    widest = " + ".join(str(1 << t.width) for t in trellises)
    total = " + ".join(str(t.num_states) for t in trellises)
    print(
        f"| {run.decoder} | {run.failures} | {widest} | {total} | "
        f"{run.microseconds:.2f} | {run.against(runs[0]).time_ratio:.1f} |"
    )
