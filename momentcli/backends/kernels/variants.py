"""The builds of the kernels. The build script reads this too, so it imports only the standard library."""

import zlib
from pathlib import Path

SOURCE = Path(__file__).with_name("source")

# For each, the best first: the processor's features by NumPy's names, and the compiler's flags for them.
VARIANTS = {
    "avx512": {"AVX512F": "-mavx512f", "AVX512DQ": "-mavx512dq", "AVX512VL": "-mavx512vl", "FMA3": "-mfma"},
    "avx2": {"AVX2": "-mavx2", "FMA3": "-mfma"},
}


def module_name(variant: str) -> str:
    """It holds a checksum of the source, so that a checkout never loads the build of another version."""
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in sorted(SOURCE.glob("*pp"))))
    return f"_{variant}_{checksum:08x}"
