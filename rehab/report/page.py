"""report.html: one page that needs no other file and no internet."""

import base64

from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from gis.maps import to_html
from rehab import __version__
from rehab.report.colours import BANNERS
from rehab.report.display import Display
from rehab.report.mapping import network_map
from rehab.report.outline import parts, shown
from rehab.report.view import STUDIES, View
from rehab.studies.findings import Chart

_TEMPLATES = Environment(
    loader=PackageLoader("rehab.report", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


def _data_url(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _map_page(view: View) -> Markup:
    # In a single-quoted attribute only these two need escaping, which keeps a city's map small.
    return Markup(to_html(network_map(view)).replace("&", "&amp;").replace("'", "&#39;"))


def render(template: str, display: Display, **values: object) -> str:
    """Return a template filled in with these values, and with the functions that all templates use."""

    def picture(chart: Chart) -> str:
        from rehab.report.figures import chart_figure, to_bytes

        return _data_url(to_bytes(chart_figure(chart, display), "svg"))

    return _TEMPLATES.get_template(template).render(
        version=__version__,
        banners=BANNERS,
        say=display.text,
        picture=picture,
        map_page=_map_page,
        **values,
    )


def report_html(view: View) -> str:
    """Return the text of report.html."""
    return render(
        "report.html.j2",
        view.display,
        view=view,
        findings=view.findings,
        title=view.title,
        kicker=f"{STUDIES[view.study]} · {view.date}",
        parts=parts(view),
        shown=lambda table: shown(table, view.display),
    )
