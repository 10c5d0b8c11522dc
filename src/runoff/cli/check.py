from runoff.cli.options import File, Fitting, PaidName, Reading, beside_paid, source_of, without_premium_risk
from runoff.cli.output import Output
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.validation import check as checks


def check(file: File, reading: Reading, fitting: Fitting, output: Output, paid: PaidName = None) -> None:
    """Test the chain ladder's assumptions, and find the link ratios that matter most."""
    book, payments = beside_paid(source_of(file, reading), reading.get("value"), paid)
    output.emit(checks.check(chain_ladder(without_premium_risk(book, reading, fitting), paid=payments, **fitting)))
