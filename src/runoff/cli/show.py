from runoff.cli.options import File, Reading, command
from runoff.cli.output import Output


@command
def show(file: File, reading: Reading, output: Output) -> None:
    """What was read: the block, every guess, the triangle, and the latest total to tie to the ledger."""
    output.emit(reading.book(file)._map(lambda triangle: triangle._noted(*triangle._gap_notes())))
