"""Where on the page the user is."""

from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict

Tab = Literal["data", "development", "selection", "risk", "total", "change"]
TABS = get_args(Tab)


class Place(BaseModel):
    """`added` holds the methods that have a column of weights although they have no weight yet."""

    model_config = ConfigDict(extra="ignore", frozen=True)

    tab: Tab = "development"
    line: str = ""
    basis: Literal["paid", "incurred", ""] = ""
    added: str = ""
    file: int = 0
    sheet: int = -1  # the first that has a block
    start: str = "0"
    end: str = ""
    cell: str = ""
