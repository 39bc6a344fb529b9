"""report.html: one page that needs no other file and no internet."""

import base64

from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from gis.maps import to_html
from rehab import __version__
from rehab.report.mapping import network_map
from rehab.report.outline import parts, shown
from rehab.report.view import STUDIES, View
from rehab.studies.findings import Chart

_TEMPLATES = Environment(
    loader=PackageLoader("rehab.report", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


def report_html(view: View) -> str:
    def picture(chart: Chart) -> str:
        from rehab.report.figures import chart_figure, to_bytes

        return (
            "data:image/svg+xml;base64,"
            + base64.b64encode(to_bytes(chart_figure(chart, view.display), "svg")).decode()
        )

    # In a single-quoted attribute only these two need escaping, which keeps a city's map small.
    map_page = (
        to_html(network_map(view)).replace("&", "&amp;").replace("'", "&#39;")
        if view.findings.layers
        else ""
    )
    return _TEMPLATES.get_template("report.html.j2").render(
        view=view,
        findings=view.findings,
        study=STUDIES[view.study],
        version=__version__,
        say=view.display.text,
        parts=parts(view),
        shown=lambda table: shown(table, view.display),
        picture=picture,
        map_page=Markup(map_page),
    )
