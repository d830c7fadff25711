"""Seeded damage to good input."""

SPLINTERS = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#%'+,-./0159:;=Ee[\\]{|}\x7f\x80\xc2\xff"),
    *(word.encode() for word in ["é", "\xa0", "\ufeff", "\u2212", "²", "٣", "\u017f", "null", "true", "-0", "1e400"]),
    *[b"9" * 19, b"9" * 5000, b"1,234", b"1e-400", b"\\ud800", b"\\u0041", b'""', b"01/02/03", b" 25:61", b"x" * 257],
    *[b'"op":"tick",', b'"src":7,', b'"dst":"",', b'"ts":-5,', b'"weight":0.0,', b'"x":{"src":1},', b'"weight":2,'],
]


def mutated(data, rng, most=3):
    data = bytearray(data)
    for _ in range(rng.randint(1, most)):
        at = rng.randrange(len(data) + 1)
        other = rng.randrange(len(data) + 1)
        match rng.randrange(5):
            case 0:
                del data[at : at + rng.choice([1, 1, 2, 8, 1000])]
            case 1:
                data[at:at] = data[other : other + rng.randint(1, 30)]
            case 2:
                data[at : at + 1] = rng.randbytes(1)
            case _:
                data[at : at + rng.randrange(2)] = rng.choice(SPLINTERS)
    return bytes(data)
