import re

from core.numerics.jit import subroutine
from core.numerics.lanes import LANES, load, splat, store


def test_lanes_compile_to_vector_instructions_and_count_no_references():
    @subroutine
    def decay(buffer, rate):
        for slot in range(1, len(buffer) // LANES):
            store(buffer, slot, load(buffer, slot) * splat(rate) / load(buffer[LANES:], slot - 1))

    decay.compile("void(float64[::1], float64)")
    (assembly,) = decay.inspect_asm().values()
    for operation in "mul", "div":  # as x86 and ARM spell them
        assert re.search(rf"{operation}pd|f{operation}\S*\s+[vz]\d", assembly)
        assert not re.search(rf"{operation}sd|f{operation}\s+d\d", assembly)
    assert "NRT_" not in assembly
