"""The book's own additions to Sphinx."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import ReferenceRole

from lib.audit import published
from lib.book import markup

__all__: list[str] = []

logger = logging.getLogger(__name__)


class ClaimRole(ReferenceRole):
    """``{claim}`words <study/id>``` links to a row of the ledger."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        study, _, claim = self.target.partition("/")
        if study not in published.studies() or claim not in published.claims(study):
            logger.warning(f"there is no claim {self.target}", location=self.get_location())
        page = self.env.docname.removeprefix("book/")
        address = markup.link(page, markup.LEDGER, f"claim-{study}-{claim}")
        return [nodes.reference("", self.title, refuri=address, internal=True)], []


def setup(app: Sphinx) -> None:
    app.add_role("claim", ClaimRole())
