import base64
import json
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
from matplotlib.figure import Figure

from leakopt.report.figures import plots_of
from leakopt.report.maps.atlas import Atlas

NODES = [r"$\bad{$", "_under", "</script><b>", "010", "1e3", "NA", "a&amp", "水", "<!--", "{{7*7}}"]
PIPES = ["$p$", "_p", "<i>p", "a:start", "007", "nan"]
TITLE = '<script>alert(1)</script> "$5 & $6"'


class Page(HTMLParser):
    """report.html as a browser would split it."""

    def __init__(self, result):
        super().__init__()
        self.elements = []  # tag, attributes, text
        self.feed((result.folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes), []))

    def handle_data(self, data):
        if self.elements:
            self.elements[-1][2].append(data)

    def texts(self, wanted):
        return ["".join(text).strip() for tag, _, text in self.elements if tag == wanted]

    def attributes(self, name):
        return [found[name] for _, found, _ in self.elements if name in found]

    def figures(self):
        return [x.removeprefix("figure-") for x in self.attributes("id") if x.startswith("figure-")]

    def map_data(self):
        return [json.loads(text) for text in self.texts("script")[:-1]]

    def picture_texts(self, name):
        source = self.attributes("src")[self.figures().index(name)]
        return svg_texts(base64.b64decode(source.partition(",")[2]))


def svg_texts(content):
    return [text.text for text in ElementTree.fromstring(content).findall(".//{*}text")]


@cache
def plots(result):
    return plots_of(result, [])


def plot_named(result, name):
    return next(plot for plot in plots(result) if plot.name == name)


def drawn(result, name):
    figure = Figure()
    plot_named(result, name).draw(figure)
    return figure.axes


def atlas_of(positions, ends):
    nodes = pd.DataFrame(
        [(str(n), "junction", x, y) for n, (x, y) in enumerate(positions)],
        columns=["node", "kind", "x", "y"],
    )
    links = pd.DataFrame(
        [(f"p{n}", str(a), str(b)) for n, (a, b) in enumerate(ends)],
        columns=["link", "start", "end"],
    )
    return Atlas(nodes, links)
