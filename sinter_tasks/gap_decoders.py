"""Decoders for gap_postselection.sh. sinter tells results apart by name, so each gap has its own."""

import dstrellis


def decoders():
    return {f"gap-{gap}": dstrellis.trellis_decoder(min_gap=gap) for gap in (0, 0.5, 1, 2, 3, 4, 5, 6)}
