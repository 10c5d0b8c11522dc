import runoff
from tests.support import EXAMPLES

INSURER = EXAMPLES / "insurer.csv"


def quick(path, **study):
    return runoff.build_report({"sources": [{"file": str(path)}], "simulation": {"draws": 0}, **study})
