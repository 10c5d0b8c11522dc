"""Long tables as people type them, in seven languages, and by the codes of template S.19.01."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

import runoff
from runoff.triangle.measure import kind_of
from runoff.triangle.qualifiers import qualifiers
from tests.reading.sheets import text
from tests.support import BASE, DATA, assert_cells, codes, long, square

CELLS = square(BASE)
ROWS = long(CELLS).astype(int).values.tolist()
HEADER = ["origin", "dev", "paid"]
SUM, LATEST = int(np.nansum(CELLS)), sum(row[-1] for row in BASE)


@pytest.mark.parametrize(
    ("row", "right"),
    [
        (["Total", None], SUM),
        (["Total", None], LATEST),
        (["Totale", "Totale"], SUM),
        (["Total", 2], 693),
        ([2002, "Total"], 670),
        ([2002, "Totaal"], 200),
    ],
)
def test_a_total_is_set_aside_and_checked(file, row, right):
    for error, expected in ((0, {"set-aside"}), (25, {"set-aside", "total-mismatch"})):
        found = runoff.read(file(text([HEADER, *ROWS, [*row, right + error]])))
        assert_cells(found)
        assert codes(found) == expected


def test_a_total_that_adds_up_the_labels_too(file):
    rows = [["line", *HEADER], *(["a", *row] for row in ROWS), ["Total", *np.sum(ROWS, axis=0)]]
    found = runoff.read(file(text(rows)))
    assert_cells(found)
    assert codes(found) == {"set-aside"}


def test_totals_by_segment(file):
    def table(last):
        rows = [*(["a", *row] for row in ROWS), ["a Total", None, None, SUM], *(["b", *row] for row in ROWS)]
        return file(text([["line", *HEADER], *rows, ["b", "Total", None, last], ["Total", None, None, 2 * SUM]]))

    assert [codes(one) for one in runoff.read(table(SUM), by="line")] == [{"set-aside"}] * 2
    assert "total-mismatch" in codes(runoff.read(table(SUM + 99), by="line")["b"])
    assert "total-mismatch" not in codes(runoff.read(table(SUM + 99), where={"line": "a"}))


@pytest.mark.parametrize("units", [["year", "years", "EUR"], [None, None, "in EUR 000"], ["yyyy", None, "'000"]])
def test_a_row_of_units(file, units):
    found = runoff.read(file(text([HEADER, units, *ROWS])))
    assert_cells(found)
    assert [(note.code, note.level) for note in found.notes] == [("set-aside", "info")]


def test_an_amount_without_labels_is_no_row_of_units(file):
    with pytest.raises(runoff.Refusal, match="is not a period"):
        runoff.read(file(text([HEADER, ["year", "lag", 100], *ROWS])))


@pytest.mark.parametrize(
    "other", ["RC GÉNÉRALE", "RC  Générale", "RC\u00a0Générale", unicodedata.normalize("NFD", "RC Générale")]
)
def test_spellings_of_a_key_are_one_segment(other):
    rows = long(CELLS, line="RC Générale")
    rows.loc[[0, 7], "line"] = other
    rows = pd.concat([rows, long(CELLS, line="Auto")])
    book = runoff.read(rows, by="line")
    assert [(one.key["line"], codes(one)) for one in book] == [("RC Générale", {"keys-merged"}), ("Auto", set())]
    for found in (book[0], *(runoff.read(rows, where={"line": name}) for name in (other, "RC Générale"))):
        assert_cells(found)
    assert not runoff.read(rows, where={"line": "auto"}).notes


def test_spellings_with_the_same_cells_stay_apart():
    rows = pd.concat([long(CELLS, line="a"), long(2 * CELLS, line="A")])
    found = [(one.latest_total, codes(one)) for one in runoff.read(rows, by="line")]
    assert found == [(LATEST, {"keys-apart"}), (2 * LATEST, {"keys-apart"})]
    assert runoff.read(rows, where={"line": "A"}).latest_total == 2 * LATEST


@pytest.mark.parametrize(
    "header",
    [
        "Año de ocurrencia,Año de desarrollo,Pagos acumulados,Siniestros incurridos",
        "Ejercicio,Desarrollo,Importe pagado,Coste de siniestros",
        "Anno di accadimento,Anno di sviluppo,Pagato cumulato,Onere sinistri",
        "Generazione,Antidurata,Pagamenti,Costo dei sinistri",
        "Ano de ocorrência,Ano de desenvolvimento,Sinistros pagos,Sinistros incorridos",
        "Schadejaar,Ontwikkelingsjaar,Cumulatief betaald,Schadelast",
        "Ongevalsjaar,Afwikkeljaar,Betalingen,Schadelast",
    ],
)
def test_headings_in_other_languages(file, header):
    path = file(text([header.split(","), *([*row, 2 * row[2]] for row in ROWS)]))
    assert_cells(runoff.read(path, value="paid"))
    assert runoff.read(path, value="incurred").latest_total == 2 * LATEST


@pytest.mark.parametrize(
    "header",
    [
        "Año de suscripción,Fecha de valoración,Pagos no acumulados",
        "Anno di sottoscrizione,Data di valutazione,Pagato incrementale",
        "Ano de subscrição,Data de avaliação,Pagos não acumulados",
        "Tekenjaar,Peildatum,Betaald niet cumulatief",
    ],
)
def test_underwriting_years_and_increments_in_other_languages(file, header):
    rows = [[o, f"{o + d - 1}-12-31", x] for o, d, x in long(np.diff(CELLS, prepend=0)).astype(int).values.tolist()]
    found = runoff.read(file(text([header.split(","), *rows])))
    assert_cells(found)
    assert found.axes.underwriting


@pytest.mark.parametrize(
    "header",
    [
        "Fecha del siniestro,Fecha de pago,Importe",
        "Data sinistro,Data pagamento,Importo",
        "Data de ocorrência,Data do pagamento,Valor",
        "Schadedatum,Betaaldatum,Bedrag",
    ],
)
def test_payments_in_other_languages(file, header):
    rows = [["2020-03-14", "2020-05-20", 5], ["2020-03-14", "2021-12-20", 2], ["2021-02-17", "2021-06-15", 4]]
    assert_cells(runoff.read(file(text([header.split(","), *rows]))), [[5, 7], [4]])


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("case", "Pendiente de pago|Reserva de siniestros|Riserva sinistri|Sinistros a pagar|Schadevoorziening"),
        ("premium", "Primas devengadas|Premi di competenza|Prêmios ganhos|Verdiende premie"),
        (None, "Reserva IBNR|Page 2"),
    ],
)
def test_measures_in_other_languages(kind, names):
    assert {kind_of(name) for name in names.split("|")} == {kind}


def test_gross_and_net_in_other_languages():
    gross = ["Pagos brutos", "Pagato lordo", "Sinistros pagos brutos de resseguro", "Bruto betaald"]
    net = ["Siniestros pagados netos de reaseguro", "Pagamenti netti", "Pagos líquidos", "Netto betaald"]
    assert [qualifiers(name) for name in gross + net] == [{"gross"}] * 4 + [{"net"}] * 4


TEMPLATE = DATA / "faults" / "s19_long_by_codes.csv"


def template(*more):
    rows = pd.read_csv(TEMPLATE)[["col", "row", "amount"]]
    return pd.concat([rows, pd.DataFrame(list(more), columns=rows.columns)]) if more else rows


def test_the_template_by_its_codes():
    for source in (TEMPLATE, template().sample(frac=1, random_state=1).set_axis(["x", "y", "Betrag"], axis=1)):
        found = runoff.read(source)
        assert (found.latest_total, found.origins[0]) == (101_983, "N-9")
        assert {note.level for note in found.notes} == {"info"}


def test_the_templates_totals_are_checked():
    right = [("C0180", "R0240", 10_044), ("C0170", "R0240", 3596), ("C0180", "R0260", 101_983)]
    assert "total-mismatch" not in codes(runoff.read(template(*right)))
    for wrong in (("C0180", "R0240", 10_944), ("C0170", "R0240", 6448)):
        assert "total-mismatch" in codes(runoff.read(template(wrong)))
    with pytest.raises(runoff.Refusal, match="first payments of N-1 are missing"):
        runoff.read(template(*right).query("amount != 6448"))


def test_the_templates_other_triangles():
    held = [("C0400", "R0240", 50), ("C0410", "R0240", 60), ("C0400", "R0250", 70), ("C0160", "R0100", 9)]
    found = runoff.read(template(*held))
    assert found.latest_total == 101_983
    assert [note.code for note in found.notes if note.level == "warning"] == ["set-aside"]
    assert_cells(runoff.read(template(*held), value="RBNS"), [[50, 60], [70]])
    two = pd.concat([template().assign(lob="a"), template().assign(lob="b")])
    assert [one.latest_total for one in runoff.read(two, by="lob")] == [101_983] * 2
