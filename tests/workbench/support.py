import html
import re
import tomllib

from runoff.workbench.opening import desk_for
from runoff.workbench.server import HOST, application


class Page:
    """Sends what the page's script sends."""

    def __init__(self, file=None):
        self.desk = desk_for(file and {"file": str(file)})
        self.client = application(self.desk, "secret").test_client()

    def ask(self, path, method="GET", headers=None, json=None, data=None, **place):
        query, headers = {"token": "secret", **place}, {"Host": HOST, **(headers or {})}
        return self.client.open(path, method=method, query_string=query, headers=headers, json=json, data=data)

    def view(self, **place):
        return self.ask("/view", **place).json

    def post(self, action, **more):
        return self.ask(f"/{action}", "POST", **more).json

    def edit(self, do, **fields):
        return self.post("edit", json=[{"do": do, **fields}])

    def accepted(self, do, **fields):
        answer = self.edit(do, **fields)
        assert "refused" not in answer, answer
        return answer

    @property
    def values(self):
        return tomllib.loads(self.desk.now.text)


def headline(view):
    found = re.findall(r'data-name="(\w+)" data-value="([^"]+)"', view["html"]["headline"])
    return {name: float(value) for name, value in found}


def text_of(markup):
    return html.unescape(re.sub(r"<[^>]+>", " ", markup))
