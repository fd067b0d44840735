"""Reads codes and matrices from users' files, in the forms in which people publish them.

A misread code gives wrong rates in silence. So every reader follows one rule: a file is read whole and in the only
way that makes sense, or else the user is told, by a warning or an error. docs/formats.md is the specification.

Read `files.py` first. It tells the format from a file's content, and calls on the reader for it:

- `pauli_text.py` reads Pauli strings, which give a code at once.
- `matrix_text.py`, `json_text.py`, `arrays.py`, `matrix_market.py` and `alist.py` each give a `FileMatrix`. That is
  a binary matrix, together with whatever the file said of its meaning.
- `readings.py` then decides what that matrix means, such as (X part | Z part), or Hx above Hz.

The readers share `lines.py`, which drops comments and titles, and `names.py`, which understands names such as "H_X".
Their messages start in lower case, since `files.py` puts the file's name before them.
"""
