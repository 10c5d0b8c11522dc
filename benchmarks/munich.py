"""All positive Schedule P pairs with their errors, beside chainladder-python's point estimates."""

import warnings

import chainladder
from measure import against, best, books_665, peer_triangle

import runoff


def theirs(triangle):
    adjusted = chainladder.MunichAdjustment(paid_to_incurred=("paid", "incurred")).fit_transform(triangle)
    return chainladder.Chainladder().fit(adjusted).ultimate_


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    frame = books_665()
    frame = frame[(frame.groupby(["line", "company"])[["paid", "incurred"]].transform("min") > 0).all(axis=1)]

    def books():
        return [runoff.read(frame, value=side, by="line,company") for side in ("paid", "incurred")]

    ours = best(lambda pair: runoff.munich(*pair).totals(), prepare=books)
    peer = best(theirs, prepare=lambda: peer_triangle(frame, ["paid", "incurred"]))
    against(f"{len(frame) // 55} pairs", ours, peer, 10)
