"""Files that gzip has packed."""

import gzip
import io
import zlib

from rbvem_shared.errors import RbvemError

from .limits import MOST_BYTES, limited

_CHUNK = 2**20  # bytes unpacked at once, so that the limit is not allocated in advance


def gunzipped(data: bytes) -> bytes:
    """`data` unpacked, if gzip has packed them."""
    if data[:2] != b"\x1f\x8b":
        return data
    unpacked = bytearray()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while len(unpacked) <= MOST_BYTES and (chunk := file.read(_CHUNK)):
                unpacked += chunk
    except (OSError, EOFError, zlib.error) as error:
        raise RbvemError(f"the compressed data are damaged: {error}") from None
    limited(len(unpacked), "bytes of data", MOST_BYTES)
    return bytes(unpacked)
