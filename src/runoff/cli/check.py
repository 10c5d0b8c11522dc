from runoff.cli.options import File, Fitting, Reading, book_of
from runoff.cli.output import Output
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.validation import check as checks


def check(file: File, reading: Reading, fitting: Fitting, output: Output) -> None:
    """Test the chain ladder's assumptions, and find the link ratios that matter most."""
    output.emit(checks.check(chain_ladder(book_of(file, reading), **fitting)))
