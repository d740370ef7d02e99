"""Writing files as other programs do."""

import json

import numpy as np


def write_sigmf(stem, samples, datatype="cf32_le"):
    """(channels, samples), interleaved."""
    parts = np.ascontiguousarray(samples.T, np.complex64).view(np.float32)
    data = (parts * 2**15).round().astype("<i2") if datatype == "ci16_le" else parts
    data.tofile(stem.with_suffix(".sigmf-data"))
    about = {"core:datatype": datatype, "core:version": "1.0.0", "core:num_channels": len(samples)}
    meta = {"global": about, "captures": [{"core:sample_start": 0}], "annotations": []}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(meta))
    return stem.with_suffix(".sigmf-meta")


def write_sigmf_collection(stem, samples):
    """One recording per channel."""
    names = [
        write_sigmf(stem.with_name(f"{stem.name}_{i}"), row[None]).stem
        for i, row in enumerate(samples)
    ]
    about = {
        "core:version": "1.0.0",
        "core:streams": [{"name": name, "hash": ""} for name in names],
    }
    stem.with_suffix(".sigmf-collection").write_text(json.dumps({"collection": about}))
    return stem.with_suffix(".sigmf-collection")
