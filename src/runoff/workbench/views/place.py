"""Where on the page the user is."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

TABS = {"data": "Data", "development": "Development", "selection": "Selection", "risk": "Risk", "total": "Total"}


class Place(BaseModel):
    """`added` holds the methods that have a column of weights although they have no weight yet."""

    model_config = ConfigDict(extra="ignore", frozen=True)

    tab: Literal["data", "development", "selection", "risk", "total"] = "development"
    line: str = ""
    basis: Literal["paid", "incurred", ""] = ""
    added: str = ""
    file: int = 0
    sheet: int = 0
    start: str = "0"
    end: str = ""
    cell: str = ""
