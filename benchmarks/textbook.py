"""The schedules of the literature, as schedule files. Usage: textbook.py surface:D, or textbook.py bb:L:M:A:B"""

import re
import sys


def surface_layers(d):
    """An N for one kind of check and a Z for the other, so that no hook lies along a logical operator."""
    orders = ([(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 0), (0, 1), (1, 0), (1, 1)])
    cells = [(x, y) for y in range(-1, d) for x in range(-1, d)]
    checks = [(x, y, orders[z]) for z in (0, 1) for x, y in cells if 0 <= (x, y)[z] < d - 1 and (x + y) % 2 == z]
    for layer in range(4):
        places = [(x + order[layer][0], y + order[layer][1]) for x, y, order in checks]
        yield [(check, d * y + x) for check, (x, y) in enumerate(places) if 0 <= x < d and 0 <= y < d]


def bicycle_layers(columns, rows, a, b):
    """The seven layers of Bravyi et al., "High-threshold and low-overhead fault-tolerant quantum memory" (2024)."""

    def powers(term):
        return [sum(int(power or 1) for power in re.findall(letter + r"(\d*)", term)) for letter in "xy"]

    a = list(map(powers, a.split("+")))
    b = list(map(powers, b.split("+")))
    size = columns * rows
    for neighbours in zip((None, 1, 4, 3, 5, 0, 2), (3, 5, 0, 1, 2, 4, None), strict=True):
        layer = []
        for z, neighbour in enumerate(neighbours):
            for cell in range(size * (neighbour is not None)):
                x, y = ((1 - 2 * z) * power for power in (a + b, b + a)[z][neighbour])
                qubit = (cell // rows + x) % columns * rows + (cell + y) % rows
                layer.append((z * size + cell, neighbour // 3 * size + qubit))
        yield layer


def textbook_schedule(code):
    family, *fields = (int(field) if field.isdigit() else field for field in code.split(":"))
    layers = {"surface": surface_layers, "bb": bicycle_layers}[family](*fields)
    return "".join(" ".join(f"{check}:{qubit}" for check, qubit in layer) + "\n" for layer in layers)


if __name__ == "__main__":
    print(textbook_schedule(sys.argv[1]), end="")
