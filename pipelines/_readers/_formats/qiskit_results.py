"""Counts from Qiskit: the results of a backend, of a sampler and of IBM's Executor, as objects or saved as JSON."""

import base64
import contextlib
import io
import math
import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tables import MAX_BYTES, Array, LoadLimit, RefusalError, object_array, quote
from .numpy_files import load_array

# A register's shots, as bytes in the last dimension with the highest bit first, and its number of bits.
_Register = tuple[NDArray[Any], int]
_MOST_BITS = 100_000
_ENCODED = ("PrimitiveResult", "SamplerPubResult", "PubResult", "DataBin", "BitArray")
_PROGRAM_RESULTS = ("QuantumProgramResult", "QuantumProgramItemResult")
_FLIPS = "measurement_flips."
_ONLY_BITS = "Only classified shots are read. For I/Q points, save their mean at each time."
_NO_BITS = "it holds no measured bits. Measure the qubits, and run the circuits on a backend or a sampler."


def read_result(result: Any) -> list[Array] | None:
    """The counts of a Result, of a sampler's result or of any part of one, or of a list of them. Else None."""
    if isinstance(result, list | tuple) and result and all(map(_is_job_result, result)):
        jobs = [read_result(job) or [] for job in result]
        return _arrays([counts.values.squeeze() for counts, _ in jobs], any(flag.values for _, flag in jobs))
    if is_saved_result(result):
        return read_saved_result(result)
    if hasattr(result, "results") and hasattr(result, "get_counts"):
        return read_saved_result(result.to_dict())
    if type(result).__name__ == "QuantumProgramResult":
        return _read_program([dict(item) for item in result], result.passthrough_data)
    if type(result).__name__ == "QuantumProgramItemResult":
        return _read_program([dict(result)], None)
    is_whole = type(result).__name__ == "PrimitiveResult" or isinstance(result, list | tuple)
    pubs = list(result) if is_whole else [result]
    if not _has_pubs(pubs):
        return None
    sweeps = []
    for pub in pubs:
        data = getattr(pub, "data", pub)
        fields = [data] if hasattr(data, "num_bits") else [item for item in data.values() if hasattr(item, "num_bits")]
        sweeps.append(_sweep([(field.array, field.num_bits) for field in fields]))
    return _arrays(sweeps, any("simulator_metadata" in getattr(pub, "metadata", ()) for pub in pubs))


def _is_job_result(item: Any) -> bool:
    is_result = hasattr(item, "results") and hasattr(item, "get_counts")
    is_sampled = type(item).__name__ == "PrimitiveResult" and _has_pubs(item)
    return is_result or is_sampled or is_saved_result(item) or type(item).__name__ in _PROGRAM_RESULTS


def _has_pubs(items: Sequence[Any]) -> bool:
    return len(items) > 0 and all(type(item).__name__.endswith(("PubResult", "DataBin", "BitArray")) for item in items)


def is_saved_result(content: Any) -> bool:
    if not isinstance(content, Mapping):
        return False
    if content.get("__type__") in _ENCODED or _is_saved_program(content):
        return True
    results = content.get("results")
    first = results[0] if isinstance(results, list) and results else None
    data = first.get("data") if isinstance(first, Mapping) else None
    has_shots = isinstance(data, Mapping) and any(
        isinstance(item, Mapping) and "samples" in item for item in data.values()
    )
    return has_shots or (data is not None and "backend_name" in content)


def read_saved_result(content: Mapping[str, Any]) -> list[Array]:
    """The counts in IBM's download of a result or of a part of one, in a REST form, or in `Result.to_dict()`."""
    limit = LoadLimit()
    if _is_saved_program(content):
        items = [{name: _tensor(saved, limit) for name, saved in item["results"].items()} for item in content["data"]]
        return _read_program(items, content.get("passthrough_data"))
    if "__type__" not in content:
        sweeps = [_listed_counts(result, number) for number, result in enumerate(content["results"], 1)]
        return _arrays(sweeps, "simulator" in str(content.get("backend_name")))
    is_whole = content["__type__"] == "PrimitiveResult"
    parts = content["__value__"]["pub_results"] if is_whole else [content]
    sweeps = [
        _sweep([(_unpacked(bits["array"]["__value__"], limit), bits["num_bits"]) for bits in _bit_arrays(part)])
        for part in parts
    ]
    return _arrays(sweeps, any("simulator_metadata" in part["__value__"].get("metadata", ()) for part in parts))


def _bit_arrays(encoded: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The registers in the result of one circuit, in its data, or in one field of that."""
    kind, content = encoded["__type__"], encoded["__value__"]
    if kind == "DataBin":
        fields = [content["fields"][name] for name in content.get("field_names", content["fields"])]
        return [field["__value__"] for field in fields if field["__type__"] == "BitArray"]
    return [content] if kind == "BitArray" else _bit_arrays(content["data"])


def _is_saved_program(content: Mapping[str, Any]) -> bool:
    items = content.get("data")
    first = items[0] if "schema_version" in content and isinstance(items, list) and items else None
    return isinstance(first, Mapping) and isinstance(first.get("results"), Mapping)


def _tensor(saved: Mapping[str, Any], limit: LoadLimit) -> NDArray[Any]:
    """An array of the Executor. Its bits are packed eight to a byte, and newer schemas compress the bytes."""
    if saved["dtype"] != "bool":
        raise RefusalError(f"it holds an array of the type {quote(str(saved['dtype']))}. {_ONLY_BITS}")
    limit.cells = limit.bytes
    limit.spend(saved["shape"], 1)
    count = math.prod(saved["shape"])
    size = -(-count // 8)
    try:
        raw = base64.b64decode(saved["data"])
    except ValueError as error:
        raise RefusalError(f"its bits are damaged ({error}). Download the result again.") from error
    with contextlib.suppress(zlib.error):
        stream = zlib.decompressobj()
        inflated = stream.decompress(raw, size + 1)
        raw = inflated if stream.eof else raw
    if len(raw) != size:
        raise RefusalError("its bits do not match their stated number. Download the result again.")
    return (
        np.unpackbits(np.frombuffer(raw, np.uint8), count=count, bitorder="little").view(bool).reshape(saved["shape"])
    )


def _read_program(items: Sequence[Mapping[str, NDArray[Any]]], passthrough: Any) -> list[Array]:
    """The counts of each item of an Executor's program. A register is shaped (…, shot, bit), with bit 0 first.

    Twirling flips bits on purpose and says which. A sampler's job has its randomisations in the first dimension.
    """
    sampler = passthrough.get("post_processor") if isinstance(passthrough, Mapping) else None
    is_twirled = isinstance(sampler, Mapping) and bool(sampler.get("twirling"))
    sweeps = []
    for item in items:
        if "pauli_signs" in item:
            raise RefusalError("its shots carry the signs of error cancellation. Save the mitigated values as CSV.")
        registers = []
        for name, bits in item.items():
            if name.startswith(_FLIPS):
                continue
            if bits.dtype != bool or bits.ndim < 2 + is_twirled:
                raise RefusalError(f"{quote(name)} holds no bits for each shot. {_ONLY_BITS}")
            try:
                bits = bits ^ np.broadcast_to(item.get(_FLIPS + name, False), bits.shape)
            except ValueError as error:
                raise RefusalError("its bit flips do not match its shots. Download the result again.") from error
            if is_twirled:
                bits = np.concatenate(list(bits), axis=-2)
            registers.append((np.packbits(bits, axis=-1, bitorder="little")[..., ::-1], bits.shape[-1]))
        sweeps.append(_sweep(registers))
    return _arrays(sweeps, simulated=False)


def _listed_counts(result: Mapping[str, Any], number: int) -> NDArray[Any]:
    data = result["data"]
    if not result.get("success", True):
        raise RefusalError(f"its circuit {number} failed, and has no counts. Run it again.")
    if "counts" in data and "samples" not in data["counts"]:
        width = min((result.get("header") or {}).get("memory_slots", 0), _MOST_BITS)
        return object_array([{_as_bits(key, width): count for key, count in data["counts"].items()}])
    registers = [field for field in data.values() if isinstance(field, Mapping) and "samples" in field]
    if not registers:
        raise RefusalError(_NO_BITS)
    shots = [np.array(register["samples"], dtype=object) for register in registers]
    widths = [register["num_bits"] for register in registers]
    _check_registers([part.shape for part in shots], widths)
    try:
        outcomes = sum(np.frompyfunc(int, 2, 1)(part, 16) << sum(widths[:i]) for i, part in enumerate(shots))
    except ValueError as error:
        raise RefusalError("its samples are not hexadecimal numbers. Download the result again.") from error
    return _count(np.asarray(outcomes), sum(widths))


def _as_bits(key: str, width: int) -> str:
    """A hexadecimal key with all its bits, so that a choice of bits can be checked against their number."""
    return format(int(key, 16), f"0{width}b") if width > 0 and re.fullmatch("0x[0-9a-fA-F]+", key) else key


def _unpacked(text: str, limit: LoadLimit) -> NDArray[Any]:
    try:
        stream = zlib.decompressobj()
        raw = stream.decompress(base64.b64decode(text), limit.bytes + 1024)
    except (ValueError, zlib.error) as error:
        raise RefusalError(f"its bits are damaged ({error}). Download the result again.") from error
    if not stream.eof:
        raise RefusalError(f"its bits are cut short, or past the limit of {MAX_BYTES // 10**6} MB. Download less.")
    limit.cells = limit.bytes  # Shots become a few counts at once, so only their bytes are limited.
    return load_array(io.BytesIO(raw), limit)


def _check_registers(shapes: Sequence[tuple[int, ...]], widths: Sequence[Any]) -> None:
    is_sound = all(isinstance(width, int) and 0 <= width <= _MOST_BITS for width in widths)
    if not is_sound or len(set(shapes)) > 1 or not shapes[0] or not math.prod(shapes[0]):
        raise RefusalError("its registers do not hold the same shots. Download or run it again.")


def _sweep(registers: Sequence[_Register]) -> NDArray[Any]:
    """The counts for each set of parameters. Registers are joined as in `get_counts`: the first has the lowest bits."""
    if not registers:
        raise RefusalError(_NO_BITS)
    _check_registers([array.shape[:-1] for array, _ in registers], [width for _, width in registers])
    outcomes, shift = np.zeros(registers[0][0].shape[:-1], dtype=object), 0
    for array, width in registers:
        if array.dtype != np.uint8 or array.shape[-1] != -(-width // 8):
            raise RefusalError("its bits do not match their stated number. Download the result again.")
        if width:
            shots = np.ascontiguousarray(array).view(f"V{array.shape[-1]}")[..., 0]
            distinct, which = np.unique(shots, return_inverse=True)
            numbers = [(int.from_bytes(bytes(shot)) & ((1 << width) - 1)) << shift for shot in distinct]
            outcomes, shift = outcomes + object_array(numbers)[which].reshape(shots.shape), shift + width
    return _count(outcomes, shift)


def _count(outcomes: NDArray[Any], width: int) -> NDArray[Any]:
    rows = [Counter(shots.tolist()) for shots in outcomes.reshape(-1, outcomes.shape[-1])]
    counts = [{format(outcome, f"0{width}b"): count for outcome, count in row.items()} for row in rows]
    return object_array(counts).reshape(outcomes.shape[:-1]).squeeze()


def _arrays(sweeps: Sequence[NDArray[Any]], simulated: bool) -> list[Array]:
    """One row of counts if each circuit ran once, and otherwise the sweep of each."""
    if not sweeps:
        raise RefusalError(_NO_BITS)
    if len({sweep.shape for sweep in sweeps}) == 1:
        counts = np.stack(sweeps)
    else:
        counts = np.concatenate([sweep.ravel() for sweep in sweeps])
    dimensions = ("circuit", *(f"parameter {number}" for number in range(1, counts.ndim)))
    return [Array(("counts",), counts, dimensions=dimensions), Array(("simulated",), np.array(simulated))]
