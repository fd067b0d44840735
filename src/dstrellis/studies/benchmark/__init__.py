"""`dstrellis benchmark`: decoders side by side, for speed and accuracy.

Every decoder gets the same shots, so that a small difference in failures is not lost in the luck of the draw. Read
`runs.py` first, which takes the measurements. `report.py` turns them into tables and a figure.
"""
