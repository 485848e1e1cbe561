"""The conversion of a binary Gmsh file of format 2 to text. meshio reads any text file, but few binary ones."""

import re

import numpy as np

# How many nodes an element has, by its type: the point, lines, triangles, quadrilaterals and solids.
NODES = {15: 1, 1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
NODES |= {3: 4, 10: 9, 16: 8, 36: 16, 4: 4, 5: 8, 6: 6, 7: 5, 11: 10, 12: 27, 13: 18, 14: 14, 17: 20, 18: 15, 19: 13}


def as_text(content: bytes) -> bytes:
    """Return the names, nodes, elements and periodic links as text. A damaged file raises a built-in error."""
    start = content.index(b"\n", content.index(b"$MeshFormat") + 13) + 1
    order = "<" if content[start] == 1 else ">"
    lines = [b"$MeshFormat\n2.2 0 8\n$EndMeshFormat", *_text_section(content, b"PhysicalNames")]

    count, start = _header(content, b"$Nodes", start)
    nodes = np.frombuffer(content, [("number", f"{order}i4"), ("xyz", f"{order}f8", 3)], count, start)
    rows = zip(nodes["number"].tolist(), nodes["xyz"].tolist(), strict=True)
    lines += [b"$Nodes\n%d" % count, *(b"%d %a %a %a" % (number, *xyz) for number, xyz in rows), b"$EndNodes"]

    count, start = _header(content, b"$Elements", start + nodes.nbytes)
    numbers = np.frombuffer(content, f"{order}i4", (len(content) - start) // 4, start).tolist()
    elements: list[bytes] = []
    place = 0
    while len(elements) < count:
        kind, members, tags = numbers[place : place + 3]
        width = 1 + tags + NODES[kind]
        if members < 1 or tags < 0 or place + 3 + members * width > len(numbers):
            raise ValueError("a block of elements has an impossible size")
        place += 3
        for _ in range(members):
            number, *rest = numbers[place : place + width]
            elements.append(" ".join(map(str, [number, kind, tags, *rest])).encode())
            place += width
    lines += [b"$Elements\n%d" % count, *elements, b"$EndElements"]
    lines += _text_section(content[start + 4 * place :], b"Periodic")
    return b"\n".join(lines) + b"\n"


def _header(content: bytes, name: bytes, start: int) -> tuple[int, int]:
    """Return how many entries the next section ``name`` has, and where they begin."""
    first = content.index(b"\n", content.index(name, start)) + 1
    end = content.index(b"\n", first)
    return int(content[first:end]), end + 1


def _text_section(content: bytes, name: bytes) -> list[bytes]:
    return re.findall(rb"\$%s\s.*?\$End%s" % (name, name), content, re.DOTALL)[:1]
