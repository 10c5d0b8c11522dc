from runoff.cli.options import File, Reading, book_of
from runoff.cli.output import Output
from runoff.core.segments import each_segment
from runoff.triangle.book import Book
from runoff.triangle.remarks import gap_notes


def show(file: File, reading: Reading, output: Output) -> None:
    """What was read: the block, every guess, the triangle, and the latest total to tie to the ledger."""
    output.emit(Book(each_segment(book_of(file, reading), lambda data: data.with_notes(*gap_notes(data)))))
