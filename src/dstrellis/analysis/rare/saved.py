"""Finds the key under which the pieces of an estimate are saved."""

from dstrellis.core.progress import note
from dstrellis.core.storage import Results, key_of, source_key

# The `source_key()` of each release whose saved estimates can be continued.
_SOURCE_KEYS_OF_RELEASES = {"0.3": "a5d5da42cb97d409129ab188"}


def key_of_estimate(saved: Results, *inputs: object) -> str:
    """The key for an estimate of these inputs, which are the model, the decoder and the seed.

    Any change of the source could change a decoder's failures, so pieces from other versions of it are not used. The
    releases above are the exception, since users keep their folders.
    """
    keys_in_use = {record.get("of") for record in saved.values() if isinstance(record, dict)}
    for release, released_source in _SOURCE_KEYS_OF_RELEASES.items():
        key = key_of(released_source, *inputs)
        if key in keys_in_use:
            note(f"going on from the estimates that release {release} saved. For fresh ones, use another folder.")
            return key
    return key_of(source_key(), *inputs)
