"""Convolutional codes, whose checks repeat along an endless line of qubits.

The line is divided into *frames* of equally many qubits. A code is given by a few generators that start in one frame,
and every shift of them by whole frames is a stabilizer too. Throughout this package, those generators are an array
over F4 of shape (generators a frame, frames that they span, qubits a frame).

Read `code.py` first. It has the public class, which calls on the other files:

- `blocks.py` cuts a finite code from the line, either by closing it into a ring or by giving it two ends.
- `algebra.py` finds the rate and the width of the trellis.
- `light_operators.py` bounds the free distance, which is the distance on the endless line.

`catalog.py` makes a code from a name or a file, with the readers in `text.py` and `digits.py`. The codes that come
with the package are files in `shipped/`.
"""
