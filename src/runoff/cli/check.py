from runoff.cli.lines import Lines
from runoff.cli.options import AnyFitting, File, Reading, beside_paid, source_of, without_premium_risk
from runoff.cli.output import Output
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.validation import check as checks


def check(file: File, lines: Lines, reading: Reading, fitting: AnyFitting, output: Output) -> None:
    """Test the chain ladder's assumptions, and find the link ratios that matter most."""
    if lines.go_beyond_chain_ladder(fitting) or lines.incurred:
        return output.emit(checks.check(lines.fitted(file, reading, fitting)))
    book, paid = beside_paid(source_of(file, reading), reading.get("value"), lines.paid)
    return output.emit(checks.check(chain_ladder(without_premium_risk(book, reading, fitting), paid=paid, **fitting)))
