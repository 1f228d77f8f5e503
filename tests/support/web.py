"""Someone at the console of a site in this process, who reads pages and fills in their forms."""

from lxml import html
from werkzeug.datastructures import MultiDict
from werkzeug.test import Client

from tests.support.sites import PASSWORD


class Shown:
    def __init__(self, visitor, response):
        self._visitor, self.response, self.status = visitor, response, response.status_code
        self.tree = html.fromstring(response.text)
        self.text = _words(self.tree.find(".//main"))

    def all(self, xpath):
        """The text of each element or attribute."""
        return [e if isinstance(e, str) else _words(e) for e in self.tree.xpath(xpath)]

    @property
    def message(self):
        return "".join(self.all("//main/p[@role='alert' or @role='status']"))

    def link(self, text):
        return self.tree.xpath("//a[normalize-space()=$text]/@href", text=text)[0]

    def follow(self, text, expect=200):
        return self._visitor.open(self.link(text), expect)

    def form(self, action, **hidden):
        """Of several forms with that action, the one with these hidden fields."""
        [found] = [
            form
            for form in self.tree.forms
            if {"do": action, **hidden}.items() <= dict(form.form_values()).items()
        ]
        return found

    def submit(self, action, expect=200, which=None, **typed):
        """A list fills all fields of that name. True and False tick and untick."""
        form = self.form(action, **(which or {}))
        fields = MultiDict(form.form_values())
        for name, value in typed.items():
            assert self.tree.xpath("//*[@name=$name]", name=name), f"there is no field {name}"
            values = {True: ["on"], False: []}[value] if isinstance(value, bool) else value
            fields.setlist(name, values if isinstance(values, list) else [values])
        response = self._visitor.web.post(form.action, data=fields, follow_redirects=True)
        return self._visitor.shown(response, expect)


class Visitor:
    def __init__(self, site, name=None, prefix=""):
        self.web = Client(site.web.application)
        if name:
            self.open(f"{prefix}/sign-in?next={prefix}/sign-in").submit(
                "sign-in", user=name, password=PASSWORD
            )

    def open(self, url, expect=200):
        response = self.web.get(url, headers={"Accept": "text/html"}, follow_redirects=True)
        return self.shown(response, expect)

    def download(self, url):
        response = self.web.get(url, buffered=True)
        assert response.status_code == 200, response.text
        return response

    def shown(self, response, expect):
        shown = Shown(self, response)
        assert shown.status == expect, shown.text
        return shown


def _words(element):
    return " ".join(" ".join(element.itertext()).split())
