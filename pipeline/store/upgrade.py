"""Preparing a store of an older format for the newest."""

from itertools import product

from pipeline.store.blocks import Blocks, encode
from pipeline.store.definition import FORMAT_VERSION, find_definition
from pipeline.store.location import Location


def upgrade(location: Location) -> None:
    """Give each written block a blank chunk of every variable that its format lacks.

    Nothing reads those until the metadata names the new format, so a kill here changes nothing.
    """
    stored = find_definition(location)
    if stored is None or stored.format == FORMAT_VERSION:
        return
    blocks = Blocks(location, stored)
    for family in stored.families:
        written = blocks.files(family.status)
        added = {name: it for name, it in family.variables.items() if it.since > stored.format}
        for block, (name, variable) in product(blocks, added.items()):
            if blocks.file(family.status, block) in written:
                blank = encode(name, variable.blanks(stored.chunks))
                location.write(blocks.file(name, block), blank)
